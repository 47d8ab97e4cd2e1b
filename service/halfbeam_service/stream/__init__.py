"""What every part speaks of: the audio and its changes, and how a run is set up."""
