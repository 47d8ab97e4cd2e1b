"""Acoustic echo cancellation, with no added delay. docs/echo.md explains the method."""

from halfbeam.echo.canceller import EchoCanceller

__all__ = ["EchoCanceller"]
