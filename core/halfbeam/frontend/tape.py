"""The input's recent past at 48 kHz, which only the high band reads."""

import math

import numpy as np

from halfbeam.kernels.jit import Floats
from halfbeam.limits import FULL_RATE, OUTPUT_RATE
from halfbeam.resample import CHUNK_FRAMES, Resampler

# More than the look-ahead, the denoiser, the echo canceller's hold and the filters reach back.
KEPT = 4096
ROOM = 2 * CHUNK_FRAMES * FULL_RATE // OUTPUT_RATE


class Tape:
    """Sample n of the stream is `rows[:, n - first]`, a row for each channel."""

    def __init__(self, sample_rate: int, channels: int, frames: int) -> None:
        """It begins after so many frames of a source over 16 kHz, with silence before that."""
        self.rows = np.zeros((channels, KEPT + ROOM), np.float32)
        self._resampler = Resampler(sample_rate, FULL_RATE, channels)
        # The resampler begins at the last instant that both rates sample.
        zeros = frames % (sample_rate // math.gcd(sample_rate, FULL_RATE))
        self._end = (frames - zeros) * FULL_RATE // sample_rate
        self.first = self._end - KEPT
        for start in range(0, zeros, CHUNK_FRAMES):
            self.add(np.zeros((min(CHUNK_FRAMES, zeros - start), channels), np.float32))

    def add(self, piece: Floats) -> None:
        """(frames, channels), and no more than CHUNK_FRAMES."""
        block = self._resampler.process(piece) if self._resampler.reach else piece
        if (filled := self._end - self.first) + len(block) > KEPT + ROOM:
            self.rows[:, :KEPT] = self.rows[:, filled - KEPT : filled]
            self.first = self._end - KEPT
        self.rows[:, self._end - self.first :][:, : len(block)] = block.T
        self._end += len(block)
