"""What the loudspeakers play: each reference, delayed by any fraction of a sample, and distorted.

The distortion is piecewise linear, f(x) = Σⱼ slopeⱼ · max(signⱼ x − kneeⱼ, 0), one term a lane.
"""

import math

import numpy as np

from halfbeam.echo.sizes import BLOCK, HISTORY, MAX_DELAY
from halfbeam.echo.vectors import read
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats, kernel
from halfbeam.kernels.lanes import WIDTH, maximum, total

REACH = WIDTH  # of the interpolator, each way; a shorter delay is rounded down to whole samples
PHASES = 64
KEPT = HISTORY + MAX_DELAY + 4 * REACH  # samples of the references before the current block

_OFFSETS = np.arange(-REACH, REACH) + np.arange(PHASES + 1)[:, None] / PHASES
_KAISER = np.i0(6 * np.sqrt(1 - (_OFFSETS / REACH) ** 2)) / np.i0(6)
SINC = (np.sinc(_OFFSETS) * _KAISER).astype(np.float32)
SIGNS = np.repeat(np.array([[1, -1]], np.float32), WIDTH // 2, axis=1)


@kernel
def delay(
    references: Floats, delays: Doubles, drift: float, start: int, stop: int, out: Floats
) -> None:
    """out[r, HISTORY + n] = references[r, KEPT + n − delays[r] − drift · n], from start to stop."""
    for r in range(len(references)):
        for first in range(start - start % WIDTH, stop, WIDTH):
            late = delays[r] + drift * first if delays[r] >= REACH else math.floor(delays[r])
            whole = int(late)
            phase = (late - whole) * PHASES
            row, share = int(phase), phase - int(phase)
            past = read(SINC, row, 0) * (1 - share) + read(SINC, row + 1, 0) * share
            future = read(SINC, row, REACH) * (1 - share) + read(SINC, row + 1, REACH) * share
            for n in range(max(first, start), min(first + WIDTH, stop)):
                now = KEPT + n - whole
                out[r, HISTORY + n] = (
                    total(
                        read(references, r, now - REACH) * past + read(references, r, now) * future
                    )
                    if delays[r] >= REACH
                    else references[r, now]
                )


@kernel
def distort(
    delayed: Floats, knees: Floats, slopes: Floats, start: int, stop: int, out: Floats
) -> None:
    """out = f(delayed), from start to stop in the current block. knees, slopes (refs, WIDTH)."""
    for r in range(len(delayed)):
        signs, knee, slope = read(SIGNS, 0, 0), read(knees, r, 0), read(slopes, r, 0)
        for n in range(HISTORY + start, HISTORY + stop):
            out[r, n] = total(slope * maximum(signs * delayed[r, n] - knee, 0))


class Playback:
    """Signals are (refs, time), and end with the current block."""

    def __init__(self, references: int) -> None:
        self.references = layout.aligned((references, KEPT + BLOCK))
        self.delayed = layout.aligned((references, HISTORY + BLOCK))
        self.played = layout.aligned((references, HISTORY + BLOCK))
        self.delays = np.zeros(references)
        """In samples, at the start of the current block."""

    def advance(self) -> None:
        self.references[:, :-BLOCK] = self.references[:, BLOCK:]

    def play(self, start: int, stop: int, drift: float, knees: Floats, slopes: Floats) -> None:
        """Fill `delayed` and `played` from start to stop, counted from the current block."""
        delay(self.references, self.delays, drift, start, stop, self.delayed)
        distort(self.delayed, knees, slopes, start, stop, self.played)
