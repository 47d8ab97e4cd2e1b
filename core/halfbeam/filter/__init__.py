"""The half-length filter: its statistics, its step, and the audio that passes through it."""
