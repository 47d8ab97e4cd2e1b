"""Makes the statistics independent of the input's level, and of its sudden changes."""

import math

from halfbeam.framing import PADDED_BINS

RISE, FALL = 0.2, 0.04  # the level follows the input in dB, by these shares a period
LOUDEST_PERIOD = 4.0  # times that level; a door slam weighs no more than this


class Level:
    def __init__(self) -> None:
        self._level = 0.0

    def gain(self, power: float) -> float:
        """What to multiply a period of this mean square by, so that a usual bin has power 1."""
        ratio = power / self._level if self._level else 1.0
        step = min(ratio, 100) ** (RISE if ratio > 1 else FALL)
        self._level = step * (self._level or power)
        return math.sqrt(PADDED_BINS / max(self._level, power / LOUDEST_PERIOD))
