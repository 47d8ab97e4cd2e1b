"""What every sample passes through before any filter: samples in, samples out."""
