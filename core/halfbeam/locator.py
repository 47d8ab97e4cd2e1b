"""Where the talkers of a recording are."""

import numpy as np
from numpy.typing import ArrayLike

from halfbeam.analysis.intake import Intake
from halfbeam.analysis.shared import Analysis
from halfbeam.framing import PERIOD
from halfbeam.geometry import check_positions
from halfbeam.state import Direction, SoundMap

GRID_SPACING = 0.1


class Locator:
    """Adds up the evidence of all the input it is given, in constant memory.

    Where the geometry cannot tell two directions apart, it gives the front or the upper one.
    """

    def __init__(self, positions: ArrayLike, sample_rate: int) -> None:
        """positions (mics, 3), in metres."""
        checked = check_positions(positions)
        self._intake = Intake(len(checked), sample_rate)
        self._analysis = Analysis(checked, GRID_SPACING)
        self._votes = np.zeros_like(self._analysis.scan.votes)

    def process(self, block: ArrayLike) -> None:
        """(frames, mics), of any length."""
        intake, analysis = self._intake, self._analysis
        for _ in intake.take(intake.check(block)):
            if intake.filled >= PERIOD:
                analysis.listen(intake)
                if not analysis.is_silent:
                    for _step in analysis.steps():
                        pass
                    self._votes += analysis.scan.votes

    def directions(self) -> list[Direction]:
        """The sources, strongest first. Silence has none."""
        return self._analysis.scan.sources(self._votes)

    def sound_map(self) -> SoundMap:
        return self._analysis.scan.sound_map(self._votes, np.finfo(float).tiny)
