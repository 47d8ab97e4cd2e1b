"""From blocks of any size and rate to periods at 16 kHz."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from halfbeam.framing import DFT, HOP, PERIOD, TAPS
from halfbeam.frontend.tape import Tape
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.limits import MAX_RATE, MAX_REFERENCES, MIN_RATE, OUTPUT_RATE
from halfbeam.resample import CHUNK_FRAMES, Resampler

PAST = max(TAPS, DFT - HOP)  # samples kept from the period before
OVERREAD = 8  # the filter computes a few samples at a time, and discards those past the end

# Samples outside this range would overflow, or sink to the slow denormal numbers, once squared.
FAINTEST, LOUDEST = np.float32(1e-12), np.float32(2**32)
FULL_SCALE = np.float32(0.99)
TALLIES = 32

Peaks = tuple[Floats, Floats, Floats]


@kernel
def clean(block: Floats, tallies: Floats) -> None:
    """Zero the samples of (frames, mics) that are out of range or not finite.

    tallies (3, n * mics) keeps peaks, the samples at those peaks, and those at full scale. Each
    channel has n of each, which makes the loop long enough to vectorise.
    """
    peak, at_peak, at_full_scale = tallies[0], tallies[1], tallies[2]
    for first in range(0, block.size, len(peak)):
        values = block.reshape(-1)[first : first + len(peak)]
        for k in range(len(values)):
            size = abs(values[k])
            is_sound = (size >= FAINTEST) & (size <= LOUDEST)
            values[k] = values[k] if is_sound else np.float32(0)
            size = size if is_sound else np.float32(0)
            at_peak[k] = at_peak[k] * np.float32(size <= peak[k]) + np.float32(size >= peak[k])
            peak[k] = size if size > peak[k] else peak[k]
            at_full_scale[k] += np.float32(size >= FULL_SCALE)


class Intake:
    """Checks, cleans and resamples the input into `samples`, one period at a time."""

    def __init__(self, mics: int, sample_rate: int, references: int = 0) -> None:
        if not MIN_RATE <= sample_rate <= MAX_RATE or sample_rate != int(sample_rate):
            raise ValueError(
                f"the sample rate must be a whole number from {MIN_RATE} to {MAX_RATE} Hz, "
                f"not {sample_rate}"
            )
        if references not in range(MAX_REFERENCES + 1):
            raise ValueError(
                f"references must be a count from 0 to {MAX_REFERENCES}, not {references!r}"
            )
        self.mics, self.references, self.sample_rate = mics, int(references), int(sample_rate)
        self.channels = mics + self.references
        self.resampler = Resampler(self.sample_rate, OUTPUT_RATE, self.channels)
        self.samples = layout.aligned((PAST + PERIOD + OVERREAD, self.channels))
        """The end of the last period, then the current one as far as `filled`."""
        self.filled = 0
        self.tape: Tape | None = None
        """It gets the input too, while the high band is wanted."""
        self._tallies = np.zeros((3, TALLIES * self.channels), np.float32)
        self.frames = 0
        self._periods = 0
        self._period_end = self.resampler.frames_needed(PERIOD)
        self._clean = np.zeros((CHUNK_FRAMES, self.channels), np.float32)

    def check(self, block: ArrayLike) -> Floats:
        """The block as (frames, mics) float32. Integer PCM is scaled to ±1."""
        block = np.asarray(block)
        if block.ndim != 2 or block.shape[1] != self.channels:
            if block.shape == (0,):
                return self._clean[:0]
            raise ValueError(
                f"a block must have the shape (frames, {self.channels}), one column for each "
                f"microphone{' and then each reference' * bool(self.references)}, not {block.shape}"
            )
        if block.dtype == np.float32:
            return block
        if block.dtype.kind not in "fi":
            raise ValueError(f"a block must hold floats or signed integers, not {block.dtype}")
        is_pcm = block.dtype.kind == "i" and block.itemsize <= 4
        with np.errstate(over="ignore", invalid="ignore"):
            return block.astype(np.float32) / (2 ** (8 * block.itemsize - 1) if is_pcm else 1)

    def take(self, block: Floats) -> Iterator[tuple[int, int]]:
        """Take a checked block piece by piece, yielding where in the period each starts and stops.

        No piece crosses the end of a period, so a caller sees every period once it is full.
        """
        start = 0
        while start < len(block):
            count = min(len(block) - start, CHUNK_FRAMES, self._period_end - self.frames)
            piece, before = self._clean[:count], self.filled
            piece[:] = block[start : start + count]
            clean(piece, self._tallies)
            if self.tape:
                self.tape.add(piece)
            self.filled += self.resampler.process_into(piece, self.samples[PAST + before :])
            self.frames += count
            start += count
            yield before, min(self.filled, PERIOD)
            if self.filled >= PERIOD:
                self._start_period()
                yield 0, self.filled

    def peaks(self) -> Peaks:
        """Each microphone's peak in this period, its samples there, and those at full scale."""
        peaks, at_peak, at_full_scale = self._tallies.reshape(3, TALLIES, -1)[..., : self.mics]
        peak = peaks.max(axis=0)
        return peak, (at_peak * (peaks == peak)).sum(axis=0), at_full_scale.sum(axis=0)

    def _start_period(self) -> None:
        # Below 16 kHz one frame can give two samples, and so one that belongs to the next period.
        self.filled -= PERIOD
        self.samples[: PAST + self.filled] = self.samples[PERIOD : PERIOD + PAST + self.filled]
        self._tallies[:] = 0
        self._periods += 1
        self._period_end = self.resampler.frames_needed((self._periods + 1) * PERIOD)
