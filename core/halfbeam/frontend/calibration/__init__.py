"""Microphones as they are sold and wired: which to use, and how to make them alike."""

from halfbeam.frontend.calibration.stage import Calibration
from halfbeam.frontend.calibration.warm import warm_up

__all__ = ["Calibration", "warm_up"]
