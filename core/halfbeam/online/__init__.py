"""The online extractor: what is done for each target."""
