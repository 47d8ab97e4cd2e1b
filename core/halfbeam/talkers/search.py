"""Finding the main talker when no aim is given."""

import math

import numpy as np

from halfbeam.analysis.shared import Analysis
from halfbeam.framing import PERIOD_SECONDS
from halfbeam.kernels.jit import Doubles

KEEP = math.exp(-PERIOD_SECONDS / 4.0)  # so that a knock now and then never adds up to a talker
LIVELY = 0.02  # share of a period that is fresh sound; steady noise stays under it
FEWEST_PERIODS, MOST_PERIODS = 7.0, 8.5  # of speech: for a clear winner, and for any
CLEAR_LEAD = 4.0  # in power


class Search:
    def __init__(self, analysis: Analysis) -> None:
        self._scan = analysis.scan
        self._votes = np.zeros_like(analysis.scan.votes)
        self._periods = 0.0

    def update(self) -> Doubles | None:
        """Count the last period's votes, and return the direction once there is a winner."""
        lively = self._scan.freshness > LIVELY
        self._votes = KEEP * self._votes + lively * self._scan.votes
        self._periods = KEEP * self._periods + lively
        if self._periods < FEWEST_PERIODS or not (peaks := self._scan.peaks(self._votes)):
            return None
        (direction, _), *others = peaks
        is_clear = all(CLEAR_LEAD * power < 1 for _, power in others)
        return direction if is_clear or self._periods >= MOST_PERIODS else None
