"""What the loudspeakers play: each reference, delayed by any fraction of a sample, and distorted.

The distortion is piecewise linear, f(x) = Σⱼ slopeⱼ · max(signⱼ x − kneeⱼ, 0), one term a lane.
"""

import math

import numpy as np

from halfbeam.frontend.echo.constants import BLOCK, HISTORY, MAX_DELAY
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats, kernel
from halfbeam.kernels.lanes import WIDTH, maximum, total, zero_real
from halfbeam.kernels.vectors import read, write
from halfbeam.resample import design

REACH = WIDTH  # of the interpolator, each way; a shorter delay must be whole samples
FRESH = 0.03  # of the power of the loudest block that the filter spans
KEPT = HISTORY + MAX_DELAY + 4 * REACH  # samples of the references before the current block

SINC = design(1024, 1024, REACH, cutoff=1)  # the whole band, since all of it is distorted
SIGNS = np.repeat(np.array([[1, -1]], np.float32), WIDTH // 2, axis=1)


@kernel
def play(
    references: Floats,
    delays: Doubles,
    drift: float,
    knees: Floats,
    slopes: Floats,
    start: int,
    stop: int,
    delayed: Floats,
    played: Floats,
) -> None:
    """Fill both signals from start to stop, counted from the current block.

    delayed[n] = references[n − delays − drift · n];  played = f(delayed)
    """
    for r in range(len(references)):
        signs, knee, slope = read(SIGNS, 0, 0), read(knees, r, 0), read(slopes, r, 0)
        is_whole = delays[r] < REACH
        for first in range(start - start % WIDTH, stop, WIDTH):
            late = delays[r] if is_whole else delays[r] + drift * first
            whole = math.ceil(late)
            row = min(int((whole - late) * len(SINC)), len(SINC) - 1)
            past, future = read(SINC, row, 0), read(SINC, row, REACH)
            for n in range(max(first, start), min(first + WIDTH, stop)):
                now = KEPT + n - whole
                if is_whole:
                    x = references[r, now]
                else:
                    before = read(references, r, now + 1 - REACH)
                    x = total(before * past + read(references, r, now + 1) * future)
                delayed[r, HISTORY + n] = x
                played[r, HISTORY + n] = total(slope * maximum(signs * x - knee, 0))


@kernel
def shift(signals: Floats) -> None:
    """Move (n, time) a block into the past, and let zeros in."""
    stop = signals.shape[1] - BLOCK
    for row in range(len(signals)):
        for n in range(0, stop, WIDTH):
            write(signals, row, n, read(signals, row, n + BLOCK))
        for n in range(stop, stop + BLOCK, WIDTH):
            write(signals, row, n, zero_real())


class Playback:
    """Signals are (refs, time), and end with the current block."""

    def __init__(self, knees: Floats, slopes: Floats) -> None:
        """Both are (refs, WIDTH), and their owner changes them in place."""
        self._knees, self._slopes = knees, slopes
        self.references = layout.aligned((len(knees), KEPT + BLOCK))
        self.delayed = layout.aligned((len(knees), HISTORY + BLOCK))
        self.played = layout.aligned((len(knees), HISTORY + BLOCK))
        self.delays = np.zeros(len(knees))
        """In samples, at the start of the current block."""

    @property
    def is_fresh(self) -> bool:
        """Whether the last frame's echo is of new sound, not just the tail of what came before."""
        blocks = self.played.reshape(len(self.delays), -1, BLOCK)
        powers = np.vecdot(blocks, blocks).sum(axis=0).tolist()
        return bool(max(powers[-2:]) > FRESH * max(powers))

    def play(self, start: int, stop: int, drift: float) -> None:
        """The drift is in samples a block."""
        model = self.delays, drift / BLOCK, self._knees, self._slopes
        play(self.references, *model, start, stop, self.delayed, self.played)
