"""Turning an aim into a voice: whom to keep, and the work that adapts a filter to them."""
