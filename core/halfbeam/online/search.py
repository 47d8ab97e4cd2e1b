"""Finding the main talker when no aim is given."""

import math

import numpy as np

from halfbeam.analysis.shared import Analysis
from halfbeam.framing import PERIOD_SECONDS
from halfbeam.kernels.jit import Doubles

KEEP = math.exp(-PERIOD_SECONDS / 4.0)
PERIODS_OF_SPEECH = 8


class Search:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._votes = np.zeros_like(analysis.scan.votes)
        self._periods = 0.0

    def update(self) -> Doubles | None:
        """Count the last period's votes, and return the direction once there is a winner."""
        scan = self._analysis.scan
        self._votes = KEEP * self._votes + scan.votes
        self._periods += 1
        return scan.peaks(self._votes)[0][0] if self._periods > PERIODS_OF_SPEECH else None
