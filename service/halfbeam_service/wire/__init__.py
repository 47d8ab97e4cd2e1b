"""The wire format, shared by the service and its client. Nothing here does I/O."""
