"""Numba building blocks that know nothing about speech."""
