"""What the microphones hear, and hear in common, in sixteen narrow bands."""

import numpy as np

from halfbeam.framing import FRAMES, GROUPS, HERTZ
from halfbeam.frontend.calibration.matrix import Mask, matrices
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Floats, kernel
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

# Bands of 125 Hz: side by side up to 1 kHz, where long waves tell most, and then apart up to 5 kHz.
BAND_BINS = 8
FIRST_BINS = np.array([6, 14, 22, 30, 38, 46, 54, 64, 78, 94, 114, 140, 172, 212, 260, 320])
CENTRES = (HERTZ[FIRST_BINS] + HERTZ[FIRST_BINS + BAND_BINS - 1]) / 2
LONG_BANDS = 6  # after the first: 220 to 950 Hz
SAMPLES = FRAMES * BAND_BINS
SILENCE = 1e-30
COPY = 1 - 2e-4  # squared coherence that two microphones, each with its own noise, never keep up

# What is noted of each channel.
TRAITS = 6
LEVEL, LONG_LEVEL = 0, 1  # the mean in dB over all bands, and over the long waves
CHANGE = 2  # the mean size of a band's change since the period before, in dB
KINSHIP, CLOSEST = 3, 4  # its greatest likeness to another channel, without copies and with them
MEAN_SQUARE = 5


@kernel
def gather(frames: Floats, samples: Floats, group_powers: Floats) -> None:
    """frames, lanes (4 * mics) -> samples (mics, SAMPLES, bands), group_powers (mics, groups)."""
    d = len(samples)
    for i in range(d):
        for g in range(len(frames)):
            squared = zero_real()
            for t in range(FRAMES):
                squared += power(load(frames, g, t * d + i))
            group_powers[i, g] = total(squared) / FRAMES
        for t in range(FRAMES):
            for band in range(WIDTH):
                for n in range(BAND_BINS):
                    group, lane = divmod(FIRST_BINS[band] + n, WIDTH)
                    row, sample = t * d + i, n * FRAMES + t
                    samples[i, sample, band] = frames[group, row, lane]
                    samples[i, sample, WIDTH + band] = frames[group, row, WIDTH + lane]


@kernel
def correlate(
    samples: Floats, powers: Floats, coherence: Floats, best: Floats, likeness: Floats
) -> None:
    """Cᵢⱼ = Σ xᵢxⱼ* / √(PᵢPⱼ) with Pᵢ = Σ |xᵢ|². The samples are scaled in place.

    powers and best, the largest |Cᵢⱼ|² with another microphone: (mics, 1, bands).
    likeness (mics, mics) is the mean of |Cᵢⱼ|² over the bands, and 0 where i = j.
    """
    for i in range(len(samples)):
        squared = zero_real() + SILENCE
        for n in range(SAMPLES):
            squared += power(load(samples, i, n))
        store(powers, i, 0, squared)
        scale = 1 / sqrt(squared)
        for n in range(SAMPLES):
            store(samples, i, n, scale * load(samples, i, n))
        store(coherence, i, i, zero() + 1)
        store(best, i, 0, zero_real())
        for j in range(i):
            cross = zero()
            for n in range(SAMPLES):
                cross += load(samples, i, n) * conj(load(samples, j, n))
            store(coherence, i, j, cross)
            store(coherence, j, i, conj(cross))
            store(best, i, 0, maximum(load_real(best, i, 0), power(cross)))
            store(best, j, 0, maximum(load_real(best, j, 0), power(cross)))
            likeness[i, j] = likeness[j, i] = total(power(cross)) / WIDTH


@kernel
def summarise(
    powers: Floats, likeness: Floats, group_powers: Floats, decibels: Floats, traits: Floats
) -> None:
    """Fill traits (TRAITS, mics). decibels (mics, bands) holds the powers of the period before."""
    for i in range(len(powers)):
        level = long_level = change = kinship = closest = mean_square = 0.0
        for band in range(WIDTH):
            now = np.float32(10) * np.log10(powers[i, 0, band])
            level += now / WIDTH
            long_level += now / LONG_BANDS * (1 <= band <= LONG_BANDS)
            change += abs(now - decibels[i, band]) / WIDTH
            decibels[i, band] = now
        for j in range(len(powers)):
            closest = max(closest, likeness[i, j])
            if likeness[i, j] < COPY:
                kinship = max(kinship, likeness[i, j])
        for g in range(group_powers.shape[1]):
            mean_square += group_powers[i, g]
        traits[LEVEL, i], traits[LONG_LEVEL, i], traits[CHANGE, i] = level, long_level, change
        traits[KINSHIP, i], traits[CLOSEST, i] = kinship, closest
        traits[MEAN_SQUARE, i] = mean_square


@kernel
def ranked(values: Floats, among: Mask, rank: int) -> int:
    """The index of the value that has this rank, from 0, among some."""
    for i in range(len(values)):
        below = 0
        for j in range(len(values)):
            below += among[j] & ((values[j] < values[i]) | (values[j] == values[i]) & (j < i))
        if among[i] and below == rank:
            return i
    return 0


class Bands:
    """The latest period."""

    def __init__(self, mics: int) -> None:
        self.group_powers = np.zeros((mics, GROUPS), np.float32)
        """The mean square in each group of bins."""
        self.coherence = matrices(mics)
        self.likeness = np.zeros((mics, mics), np.float32)
        self.powers, self.best = layout.aligned((2, mics, 1, WIDTH))
        self.traits = np.zeros((TRAITS, mics), np.float32)
        self._samples = layout.aligned((mics, SAMPLES, 2 * WIDTH))
        self._decibels = np.zeros((mics, WIDTH), np.float32)

    def update(self, frames: Floats) -> None:
        gather(frames, self._samples, self.group_powers)
        correlate(self._samples, self.powers, self.coherence, self.best, self.likeness)
        summarise(self.powers, self.likeness, self.group_powers, self._decibels, self.traits)
