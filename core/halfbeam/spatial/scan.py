"""How well each band of each frame fits each of a grid of directions."""

from collections.abc import Iterator

import numpy as np

from halfbeam.framing import BANDS, FRAMES, shares_of_work
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats
from halfbeam.kernels.lanes import WIDTH
from halfbeam.spatial.beams import Whitener, match_bands
from halfbeam.spatial.space import Space

GRID_SPACING = 0.2
LINE_SPACING = 0.1  # A line has few directions, and is often long enough to tell these apart.
BEAMS_PER_STEP = 8


class Scan:
    def __init__(self, space: Space, whitener: Whitener) -> None:
        self._space, self._whitener = space, whitener
        self.directions = space.grid(LINE_SPACING if len(space.axes) == 1 else GRID_SPACING)
        self._points = space.heard(self.directions)
        self._half_squares = (self._points**2).sum(axis=1) / 2
        count = len(self.directions)
        self.matches = np.zeros((count, FRAMES, BANDS), np.float32)
        """Of the last period."""
        self.beams = layout.zeros(BANDS * WIDTH, count * whitener.mics)
        """Whitened, at unit length."""
        for _ in self.retune():
            pass

    def retune(self) -> Iterator[None]:
        """Make the beams for the microphones now in use, a few at each step."""
        d = self._whitener.mics
        delays = self._space.delays(self.directions, None)
        for first in range(0, len(delays), BEAMS_PER_STEP):
            some = delays[first : first + BEAMS_PER_STEP]
            beams = layout.zeros(BANDS * WIDTH, len(some) * d)
            self._whitener.beams(some, beams, layout.zeros(BANDS * WIDTH, len(some), real=True))
            self.beams[:, first * d : (first + len(some)) * d] = beams
            yield

    def nearest(self, point: Doubles) -> int:
        """Which of the directions is nearest to a point within the array's line or plane."""
        if self._whitener.in_use.min() == 0:  # The point may lie in fewer dimensions than the grid.
            point = self._space.settle(point)
        return int((self._points @ point - self._half_squares).argmax())

    def steps(self, white: Floats, weights: Floats) -> Iterator[None]:
        for bands in shares_of_work(self._whitener.mics, BANDS):
            match_bands(self.beams[bands], white, weights, bands.start, self.matches)
            yield
