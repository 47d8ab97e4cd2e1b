"""Where sources stand and how they move, seen from the array's centre."""

from typing import Any

import numpy as np

from simulator.signals import Array


def point(azimuth: Any, elevation: Any = 0.0, distance: Any = 1.0) -> Array:
    """x, y and z: (3,) for numbers, or (count, 3) for arrays."""
    turn, tilt, reach = np.broadcast_arrays(np.radians(azimuth), np.radians(elevation), distance)
    level = reach * np.cos(tilt)
    return np.stack([level * np.cos(turn), level * np.sin(turn), reach * np.sin(tilt)], axis=-1)


def pace(clock: Array, start: float, stop: float, speed: float, span: float) -> Array:
    """Metres from the starting point at each time, to and fro over `span` metres."""
    walked = speed * (np.clip(clock, start, stop) - start)
    return np.asarray(span - np.abs(walked % (2 * span) - span))


def sidestep(clock: Array, start: float, stop: float, metres: float) -> Array:
    """Metres from the starting point at each time, in one smooth move."""
    return np.asarray(metres * np.sin(np.pi / 2 * np.interp(clock, [start, stop], [0, 1])) ** 2)
