"""Directions, and how well the sound of the moment fits each."""
