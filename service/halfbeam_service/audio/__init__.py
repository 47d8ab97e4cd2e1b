"""Audio in files, and its level: reading recordings, writing the voice, gain and limiting."""
