"""How well each band of each frame fits each of a grid of directions.

The beam of the opposite direction is the complex conjugate, so one product serves both.
"""

import numpy as np

from halfbeam.framing import BANDS, FRAMES
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats
from halfbeam.kernels.lanes import WIDTH
from halfbeam.spatial.array import ArrayModel
from halfbeam.spatial.beams import match_pairs


class Scan:
    def __init__(self, array: ArrayModel) -> None:
        self._array, space = array, array.space
        self._points = space.heard(array.grid)
        self._half_squares = (self._points**2).sum(axis=1) / 2
        self.matches = np.zeros((len(array.grid), FRAMES, BANDS), np.float32)
        """Of the last period."""
        opposites = space.apart(self._points[:, None], -self._points).argmin(axis=1).tolist()
        self._pairs = np.array([pair for pair in enumerate(opposites) if pair[0] <= pair[1]])
        self.beams = layout.zeros(BANDS * WIDTH, len(self._pairs) * array.mics)
        """Whitened, at unit length."""
        self.beam_of = {
            direction: (beam, sign)
            for beam, pair in enumerate(self._pairs.tolist())
            for direction, sign in zip(pair, (1.0, -1.0), strict=True)
        }
        """Each direction's beam, and the sign that its imaginary part takes."""
        self.make_beams()

    def make_beams(self) -> None:
        """For the microphones now in use."""
        array = self._array
        delays = array.space.delays(array.grid[self._pairs[:, 0]], None)
        array.whitener.beams(
            delays, self.beams, layout.zeros(BANDS * WIDTH, len(delays), real=True)
        )

    def nearest(self, point: Doubles) -> int:
        """Which of the directions is nearest to a point within the array's line or plane."""
        if self._array.in_use.min() == 0:  # The point may lie in fewer dimensions than the grid.
            point = self._array.space.settle(point)
        return int((self._points @ point - self._half_squares).argmax())

    def update(self, white: Floats, weights: Floats) -> None:
        match_pairs(self.beams, self._pairs, white, weights, self.matches)
