"""Keeping the raw channels, with all that a replay needs to give the same output."""
