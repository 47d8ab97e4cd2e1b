"""Microphones as they are sold and wired: which to use, and how to make them alike."""

from halfbeam.frontend.calibration.stage import Calibration

__all__ = ["Calibration"]
