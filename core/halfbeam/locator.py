"""Where the talkers of a recording are."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from halfbeam.analysis.peaks import Peak, find_peaks
from halfbeam.analysis.votes import PEAK_WIDTH
from halfbeam.engine import Engine
from halfbeam.geometry import check_positions
from halfbeam.kernels.jit import Doubles
from halfbeam.pickling import Picklable
from halfbeam.spatial.map import Mapper
from halfbeam.spatial.space import to_angles
from halfbeam.state import Direction, SoundMap

GRID_SPACING = 0.1
WEAKEST_PEAK = 0.04  # of the most votes
FAINTEST_SOURCE = 0.01  # of the most power
MAX_SOURCES = 8


def _count_votes(points: Doubles, weights: Doubles, powers: Doubles, engine: Engine) -> None:
    if engine.period:
        votes = engine.analyser.votes
        nearest = (2 * votes.points @ points.T - (points**2).sum(axis=1)).argmax(axis=1)
        np.add.at(weights, nearest, votes.map_weights)
        np.add.at(powers, nearest, votes.map_powers)


class Locator(Picklable):
    """Adds up the evidence of all the input it is given, in constant memory.

    Where the geometry cannot tell two directions apart, it gives the front or the upper one.
    """

    def __init__(self, positions: ArrayLike, sample_rate: int) -> None:
        """positions (mics, 3), in metres."""
        self._engine = Engine(check_positions(positions), sample_rate)
        space = self._engine.array.space
        directions = space.grid(GRID_SPACING)
        self._mapper = Mapper(space, directions, GRID_SPACING)
        self._points = space.heard(directions)
        self._votes, self._powers = np.zeros((2, len(directions)))
        self._engine.observer = partial(_count_votes, self._points, self._votes, self._powers)

    def process(self, block: ArrayLike) -> None:
        """(frames, mics), of any length."""
        self._engine.run(self._engine.frontend.intake.check(block))

    def directions(self) -> list[Direction]:
        """The sources, strongest first. Silence has none."""
        peaks = find_peaks(self._points, self._votes, self._powers, PEAK_WIDTH, 0, MAX_SOURCES)
        peaks = [peak for peak in peaks if self._is_summit(peak, peaks[0].evidence)]
        peaks.sort(key=lambda peak: -peak.power)
        return [
            Direction(*to_angles(self._engine.array.space.settle(peak.point)), strength)
            for peak in peaks
            if (strength := peak.power / peaks[0].power) > FAINTEST_SOURCE
        ]

    def _is_summit(self, peak: Peak, most: float) -> bool:
        """Whether it is high enough, and more than the shoulder of a higher one."""
        apart = np.linalg.norm(self._points - peak.point, axis=1)
        density, top = self.sound_map().strengths, apart < GRID_SPACING
        is_summit = density[apart < 2 * PEAK_WIDTH].max() <= density[top].max(initial=0)
        return is_summit and peak.evidence > WEAKEST_PEAK * most

    def sound_map(self) -> SoundMap:
        return self._mapper.sound_map(self._votes, np.finfo(float).tiny)
