"""Training the post-filter behind `--denoise`."""
