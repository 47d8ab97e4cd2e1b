"""What the loudspeakers play: each reference, delayed by any fraction of a sample, and distorted.

The distortion is piecewise linear, f(x) = Σⱼ slopeⱼ · max(signⱼ x − kneeⱼ, 0), one term a lane.
"""

import numpy as np

from halfbeam.frontend.echo.sizes import BLOCK, HISTORY, MAX_DELAY
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats, kernel
from halfbeam.kernels.lanes import WIDTH, maximum, total, zero_real
from halfbeam.kernels.vectors import read, write

REACH = WIDTH  # of the interpolator, each way; a shorter delay must be whole samples
PHASES = 64
FRESH = 0.03
KEPT = HISTORY + MAX_DELAY + 4 * REACH  # samples of the references before the current block

_OFFSETS = np.arange(-REACH, REACH) + np.arange(PHASES + 1)[:, None] / PHASES
_KAISER = np.i0(6 * np.sqrt(1 - (_OFFSETS / REACH) ** 2)) / np.i0(6)
SINC = (np.sinc(_OFFSETS) * _KAISER).astype(np.float32)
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
            phase = (late - int(late)) * PHASES
            row, share = int(phase), phase - int(phase)
            past = read(SINC, row, 0) * (1 - share) + read(SINC, row + 1, 0) * share
            future = read(SINC, row, REACH) * (1 - share) + read(SINC, row + 1, REACH) * share
            for n in range(max(first, start), min(first + WIDTH, stop)):
                now = KEPT + n - int(late)
                if is_whole:
                    x = references[r, now]
                else:
                    before, after = read(references, r, now - REACH), read(references, r, now)
                    x = total(before * past + after * future)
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

    def advance(self) -> None:
        shift(self.references)
        shift(self.played)

    @property
    def is_fresh(self) -> bool:
        """Whether the last frame's echo is of new sound, not just the tail of what came before."""
        blocks = self.played.reshape(len(self.delays), -1, BLOCK)
        powers = np.vecdot(blocks, blocks).sum(axis=0).tolist()
        return bool(max(powers[-2:]) > FRESH * max(powers))

    def play(self, start: int, stop: int, slip: float) -> None:
        """slip is the drift in samples a block."""
        model = self.delays, slip / BLOCK, self._knees, self._slopes
        play(self.references, *model, start, stop, self.delayed, self.played)
