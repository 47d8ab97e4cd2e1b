"""From one stream to many clients: relay -> hub -> one encoder a format -> one outbox a client."""
