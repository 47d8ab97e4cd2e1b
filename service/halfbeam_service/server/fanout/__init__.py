"""From one stream to many clients: relay -> hub -> one feed a format -> one outbox a client."""
