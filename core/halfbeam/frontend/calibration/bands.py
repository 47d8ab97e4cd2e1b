"""One period's powers and coherences, in sixteen narrow bands.

The lanes of a value are the bands here (see `kernels.lanes`), so one loop serves them all.
"""

import numpy as np
from numpy.typing import NDArray

from halfbeam.framing import DFT, FRAMES, HERTZ
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats, Indices, kernel
from halfbeam.kernels.lanes import (
    WIDTH,
    conj,
    load,
    load_real,
    maximum,
    power,
    sqrt,
    store,
    total,
    zero,
    zero_real,
)

Mask = NDArray[np.bool_]

# The three time scales of calibration, in periods: to find a fault, to outlast a syllable or a
# burst, and to average over.
ENOUGH_PERIODS, LASTING_PERIODS, MEMORY_PERIODS = 4, 8, 16
DECAY = np.float32(1 - 1 / MEMORY_PERIODS)

# Bands of 125 Hz: side by side up to 1 kHz, where long waves tell most, and then apart up to 5 kHz.
FIRST_BINS = np.array([6, 14, 22, 30, 38, 46, 54, 64, 78, 94, 114, 140, 172, 212, 260, 320])
BAND_BINS = 8
BINS = FIRST_BINS + np.arange(BAND_BINS)[:, None]
CENTRES = HERTZ[BINS].mean(axis=0)
SAMPLES = FRAMES * BAND_BINS
SILENCE = 1e-30  # added to powers, to keep their logarithms finite
ZEROS_DB = 10 * np.log10(2 * SILENCE)

# Coherence is magnitude-squared throughout. Chance gives 0.04 to 0.18.
COHERENT = 0.33  # in one band, as the mean of each channel's greatest
COPY = 1 - 2e-4  # two microphones, each with its own noise, never keep this up
DEAD_DB = 25.0  # under the others; what such a channel picks up is crosstalk
# An onset is a rise over the recent minimum. Hum and steady ticks have none: they may come through
# the wires, and so say nothing of the microphones.
ONSET_RATIO = 4.0  # of power


@kernel
def gather(frames: Floats, samples: Floats, mean_squares: Floats) -> None:
    """frames, lanes (4 * mics) -> samples (mics, SAMPLES, bands) and mean_squares (mics,)."""
    d = len(samples)
    for i in range(d):
        squared = zero_real()
        for t in range(FRAMES):
            for g in range(len(frames)):
                squared += power(load(frames, g, t * d + i))
            for band in range(WIDTH):
                for n in range(BAND_BINS):
                    group, lane = divmod(FIRST_BINS[band] + n, WIDTH)
                    row, sample = t * d + i, n * FRAMES + t
                    samples[i, sample, band] = frames[group, row, lane]
                    samples[i, sample, WIDTH + band] = frames[group, row, WIDTH + lane]
        mean_squares[i] = total(squared) / FRAMES


@kernel
def correlate(
    samples: Floats, phases: Floats, powers: Floats, cross: Floats, best: Floats, pairs: Floats
) -> None:
    """Cᵢⱼ = Σ xᵢxⱼ* / √(PᵢPⱼ) for j ≤ i, with Pᵢ = Σ |xᵢ|², once x is turned by its phases.

    powers and best, each channel's greatest |Cᵢⱼ|²: (mics, 1, bands). pairs (mics, mics) is the
    mean of |Cᵢⱼ|² over the bands, and 0 where i = j.
    """
    for i in range(len(samples)):
        squared = zero_real() + SILENCE
        for n in range(SAMPLES):
            squared += power(load(samples, i, n))
        store(powers, i, 0, squared)
        scale = 1 / sqrt(squared)
        for n in range(SAMPLES):
            store(samples, i, n, scale * load(phases, i, n // FRAMES) * load(samples, i, n))
        store(cross, i, i, zero() + 1)
        store(best, i, 0, zero_real())
        for j in range(i):
            summed = zero()
            for n in range(SAMPLES):
                summed += load(samples, i, n) * conj(load(samples, j, n))
            store(cross, i, j, summed)
            store(best, i, 0, maximum(load_real(best, i, 0), power(summed)))
            store(best, j, 0, maximum(load_real(best, j, 0), power(summed)))
            pairs[i, j] = pairs[j, i] = total(power(summed)) / WIDTH


@kernel
def describe(
    powers: Floats, pairs: Floats, decibels: Floats, features: Floats, copied: Indices
) -> None:
    """Fill features, (levels, flux, coherence), and count in `copied`: see `Bands`.

    decibels (mics, bands) holds the powers of the period before.
    """
    for i in range(len(powers)):
        mean = flux = 0.0
        for band in range(WIDTH):
            now = np.float32(10) * np.log10(powers[i, 0, band])
            mean += now / WIDTH
            flux += abs(now - decibels[i, band]) / WIDTH
            decibels[i, band] = now
        features[0, i], features[1, i] = mean, flux
    for i in range(len(powers)):
        greatest = alike = 0.0
        for j in range(len(powers)):
            greatest = max(greatest, pairs[i, j])
            if pairs[i, j] < COPY and abs(features[0, i] - features[0, j]) < DEAD_DB:
                alike = max(alike, pairs[i, j])
        features[2, i] = alike
        if greatest > 0:
            copied[i] = (copied[i] + 1) * (greatest > COPY)
    # Across a greater gap in level, a channel is only as coherent as its partner is with others.
    for i in range(len(powers)):
        for j in range(len(powers)):
            features[2, i] = max(features[2, i], min(pairs[i, j], features[2, j]))


@kernel
def find_onsets(
    powers: Floats, best: Floats, shares: Floats, recent: Floats, onsets: Mask
) -> tuple[int, int]:
    """How many bands are coherent, and how many of those have an onset.

    shares (mics,) weighs the powers, and is 0 for channels that are not in use. recent
    (LASTING_PERIODS, bands) keeps the weighed powers.
    """
    coherent = rising = 0
    for band in range(WIDTH):
        now = weight = excess = 0.0
        for i in range(len(shares)):
            now += shares[i] * powers[i, 0, band]
            weight += shares[i]
            excess += (shares[i] > 0) * (best[i, 0, band] - COHERENT)
        floor = now
        for n in range(LASTING_PERIODS - 1, 0, -1):
            recent[n, band] = recent[n - 1, band]
            floor = min(floor, recent[n, band])
        recent[0, band] = now
        # The period after a mute may hold only a few samples, and those are always coherent.
        was_muted = recent[1, band] < 2 * SILENCE * weight
        onsets[band] = excess > 0 and now > ONSET_RATIO * floor and not was_muted
        coherent += excess > 0
        rising += onsets[band]
    return coherent, rising


class Bands:
    """The latest period."""

    def __init__(self, mics: int) -> None:
        self.mean_squares = np.zeros(mics, np.float32)
        self.powers = layout.aligned((mics, 1, WIDTH))
        self.cross = layout.aligned((mics, mics, 2 * WIDTH))
        self.features = np.zeros((3, mics), np.float32)
        """Each channel's mean level in dB; its spectral flux, the mean change of a band in dB;
        and its greatest coherence with another channel, leaving out copies and crosstalk."""
        self.copied = np.zeros(mics, np.int64)
        """For how many periods each channel has been identical to another."""
        self.onsets = np.zeros(WIDTH, bool)
        self._samples = layout.aligned((mics, SAMPLES, 2 * WIDTH))
        self._best, self._pairs = layout.aligned((mics, 1, WIDTH)), np.zeros((mics, mics), "f4")
        self._decibels = np.zeros((mics, WIDTH), np.float32)
        self._recent = np.full((LASTING_PERIODS, WIDTH), np.inf, np.float32)
        self.focus(np.zeros(mics))

    def focus(self, delays: Doubles) -> None:
        """Let channels that are so many samples late have one phase across each band."""
        radians = 2 * np.pi / DFT * delays[:, None, None] * (BINS - BINS.mean(axis=0))
        self._phases = np.dstack([np.cos(radians), np.sin(radians)]).astype(np.float32)

    def update(self, frames: Floats) -> None:
        gather(frames, self._samples, self.mean_squares)
        correlate(self._samples, self._phases, self.powers, self.cross, self._best, self._pairs)
        describe(self.powers, self._pairs, self._decibels, self.features, self.copied)

    def find_onsets(self, shares: Floats) -> tuple[int, int]:
        return find_onsets(self.powers, self._best, shares, self._recent, self.onsets)
