"""From blocks of any size and rate to periods at 16 kHz."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from halfbeam.framing import DFT, HOP, PERIOD, TAPS
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.limits import MAX_RATE, MIN_RATE, OUTPUT_RATE
from halfbeam.resample import CHUNK_FRAMES, Resampler

PAST = max(TAPS, DFT - HOP)  # samples kept from the period before
OVERREAD = 8  # the filter computes a few samples at a time, and discards those past the end

# Samples outside this range would overflow, or sink to the slow denormal numbers, once squared.
FAINTEST, LOUDEST = np.float32(1e-12), np.float32(2**32)
FULL_SCALE = np.float32(0.99)


@kernel
def clean(block: Floats, peaks: Floats) -> None:
    """Zero the samples of (frames, mics) that are out of range or not finite.

    peaks (3, mics) keeps each channel's peak, the samples at that peak, and those at full scale.
    """
    for n in range(len(block)):
        for c in range(block.shape[1]):
            value = block[n, c]
            value = value if FAINTEST <= abs(value) <= LOUDEST else np.float32(0)
            block[n, c] = value
            size, peak = abs(value), peaks[0, c]
            peaks[0, c] = max(size, peak)
            peaks[1, c] = (peaks[1, c] if size <= peak else np.float32(0)) + np.float32(
                size >= peak
            )
            peaks[2, c] += np.float32((size >= FULL_SCALE) & (size <= 1))


class Intake:
    """Checks, cleans and resamples the input into `samples`, one period at a time."""

    def __init__(self, mics: int, sample_rate: int) -> None:
        if not MIN_RATE <= sample_rate <= MAX_RATE or sample_rate != int(sample_rate):
            raise ValueError(
                f"the sample rate must be a whole number from {MIN_RATE} to {MAX_RATE} Hz, "
                f"not {sample_rate}"
            )
        self.mics, self.sample_rate = mics, int(sample_rate)
        self.resampler = Resampler(self.sample_rate, OUTPUT_RATE, mics)
        self.samples = np.zeros((PAST + PERIOD + OVERREAD, mics), np.float32)
        """The end of the last period, then the current one as far as `filled`."""
        self.filled = 0
        self.peaks = np.zeros((3, mics), np.float32)
        """Of the current period, before resampling: see `clean`."""
        self.frames = 0
        self._periods = 0
        self._period_end = self.resampler.frames_needed(PERIOD)
        self._clean = np.zeros((CHUNK_FRAMES, mics), np.float32)

    def check(self, block: ArrayLike) -> Floats:
        """The block as (frames, mics) float32. Integer PCM is scaled to ±1."""
        block = np.asarray(block)
        if block.ndim != 2 or block.shape[1] != self.mics:
            if block.shape == (0,):
                return self._clean[:0]
            raise ValueError(
                f"a block must have the shape (frames, {self.mics}), one column for each "
                f"microphone, not {block.shape}"
            )
        if block.dtype == np.float32:
            return block
        if block.dtype.kind not in "fi":
            raise ValueError(f"a block must hold floats or signed integers, not {block.dtype}")
        is_pcm = block.dtype.kind == "i" and block.itemsize <= 4
        with np.errstate(over="ignore", invalid="ignore"):
            return block.astype(np.float32) / (2 ** (8 * block.itemsize - 1) if is_pcm else 1)

    def take(self, block: Floats) -> Iterator[int]:
        """Take a checked block piece by piece, yielding `filled` as it was before each.

        No piece crosses the end of a period, so a caller sees every period once it is full.
        """
        start = 0
        while start < len(block):
            if self.filled >= PERIOD:
                self._start_period()
            count = min(len(block) - start, CHUNK_FRAMES, self._period_end - self.frames)
            piece, before = self._clean[:count], self.filled
            piece[:] = block[start : start + count]
            clean(piece, self.peaks)
            self.filled += self.resampler.process_into(piece, self.samples[PAST + before :])
            self.frames += count
            start += count
            yield before

    def _start_period(self) -> None:
        # Below 16 kHz one frame can give two samples, and so one that belongs to the next period.
        self.filled -= PERIOD
        self.samples[: PAST + self.filled] = self.samples[PERIOD : PERIOD + PAST + self.filled]
        self.peaks[:] = 0
        self._periods += 1
        self._period_end = self.resampler.frames_needed((self._periods + 1) * PERIOD)
