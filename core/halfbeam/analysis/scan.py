"""How well each band of each frame fits each of a grid of directions.

The beam of the opposite direction is the complex conjugate, so one product serves both.
"""

from collections.abc import Iterator

import numpy as np

from halfbeam.framing import BANDS, FRAMES
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats, Indices, kernel
from halfbeam.kernels.lanes import WIDTH, imag, load, load_real, power, real, total, zero
from halfbeam.kernels.vectors import times_j
from halfbeam.spatial.beams import Whitener
from halfbeam.spatial.space import Space

GRID_SPACING = 0.2
LINE_SPACING = 0.1  # A line has few directions, and is often long enough to tell these apart.
BEAMS_PER_STEP = 8


@kernel
def match_pairs(
    beams: Floats, pairs: Indices, frames: Floats, weights: Floats, out: Floats
) -> None:
    """`match_bands` for each beam and its conjugate, into the rows of `out` in pairs (beams, 2)."""
    d = frames.shape[1] // FRAMES
    for g in range(len(beams)):
        for n in range(len(pairs)):
            for t in range(FRAMES):
                even = odd = zero()
                for i in range(d):
                    beam, x = load(beams, g, n * d + i), load(frames, g, t * d + i)
                    even += real(beam) * x
                    odd += imag(beam) * x
                weight = load_real(weights, g, t)
                out[pairs[n, 0], t, g] = total(weight * power(even - times_j(odd))) / WIDTH
                out[pairs[n, 1], t, g] = total(weight * power(even + times_j(odd))) / WIDTH


class Scan:
    def __init__(self, space: Space, whitener: Whitener) -> None:
        self._space, self._whitener = space, whitener
        self.directions = space.grid(LINE_SPACING if len(space.axes) == 1 else GRID_SPACING)
        self._points = space.heard(self.directions)
        self._half_squares = (self._points**2).sum(axis=1) / 2
        count = len(self.directions)
        self.matches = np.zeros((count, FRAMES, BANDS), np.float32)
        """Of the last period."""
        opposites = space.apart(self._points[:, None], -self._points).argmin(axis=1).tolist()
        self._pairs = np.array([pair for pair in enumerate(opposites) if pair[0] <= pair[1]])
        self.beams = layout.zeros(BANDS * WIDTH, len(self._pairs) * whitener.mics)
        """Whitened, at unit length."""
        self.beam_of = {
            direction: (beam, sign)
            for beam, pair in enumerate(self._pairs.tolist())
            for direction, sign in zip(pair, (1.0, -1.0), strict=True)
        }
        """Each direction's beam, and the sign that its imaginary part takes."""
        for _ in self.retune():
            pass

    def retune(self) -> Iterator[None]:
        """Make the beams for the microphones now in use, a few at each step."""
        d = self._whitener.mics
        delays = self._space.delays(self.directions[self._pairs[:, 0]], None)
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

    def update(self, white: Floats, weights: Floats) -> None:
        match_pairs(self.beams, self._pairs, white, weights, self.matches)
