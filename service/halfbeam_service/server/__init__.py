"""The HTTP and WebSocket service. `run.run` starts it."""
