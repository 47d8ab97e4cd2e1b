"""What the sound from one direction is like, in the terms that tell a voice from other sounds.

A voice has harmonics that glide and never last long; music holds its notes; clatter and fans have
no such comb. The features say only that much, so the network cannot learn a tune or a reader.
"""

import numpy as np

from halfbeam.analysis import votes
from halfbeam.framing import BANDS, FRAMES, HERTZ
from halfbeam.kernels.jit import Floats, allocating_kernel, kernel
from halfbeam.kernels.lanes import WIDTH, imag, load, load_real, power, real, store, zero
from halfbeam.kernels.vectors import times_j

BINS = BANDS * WIDTH
ZONES, ZONE = 5, 32  # of bins, up to 2.5 kHz, in which the harmonics are looked at
LAGS = (1, 2, FRAMES)  # frames
FAINT = 1e-6  # of a usual bin's power

PITCHES = np.geomspace(70, 420, 64)
_LOW = HERTZ[: 3 * ZONE, None]
COMBS = (np.cos(2 * np.pi * _LOW / PITCHES) * (_LOW > PITCHES / 2) / (30 + _LOW / 20)).astype("f4")
# The bands are merged into 12, more of them the higher they lie: (BANDS, 12), taking means.
_MERGED = np.searchsorted([1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20], np.arange(BANDS), "right")
_MEMBERS = _MERGED[:, None] == np.arange(12)
MERGE = (_MEMBERS / _MEMBERS.sum(axis=0)).astype("f4")

MERGED = MERGE.shape[1]

# Where each kind of feature starts. Those up to the glide are for each zone, and those from the
# shape to the rise over the floor for each merged band.
CONTRAST, PERSISTENCE, GLIDE = 0, ZONES, ZONES * (1 + len(LAGS))
PITCH_SALIENCE, PITCH, PITCH_STEP, SHAPE = range(GLIDE + ZONES, GLIDE + ZONES + 4)
RISE, MATCH, BEHIND_BEST, OVER_FLOOR, LEVEL = range(SHAPE + MERGED, SHAPE + 6 * MERGED, MERGED)
FEWNESS, APERTURE, COUNT = range(LEVEL + 1, LEVEL + 4)
SOME_BAND = 4  # whose aperture stands for the array's


@kernel
def beam_powers(
    beams: Floats, n: int, sign: float, white: Floats, powers: Floats, scale: float, out: Floats
) -> None:
    """scale · match² · power in each bin: beam n's output, with a post-filter.

    beams lanes (count * mics) and white lanes (4 * mics) have unit length, and powers is real
    lanes (4). out is (4, bands, WIDTH). A sign of −1 takes the beam's conjugate.
    """
    d = white.shape[1] // FRAMES
    for g in range(len(beams)):
        for t in range(FRAMES):
            even = odd = zero()
            for i in range(d):
                even += real(load(beams, g, n * d + i)) * load(white, g, t * d + i)
                odd += imag(load(beams, g, n * d + i)) * load(white, g, t * d + i)
            match = power(even - sign * times_j(odd))
            store(out, t, g, scale * match * match * load_real(powers, g, t))


@allocating_kernel
def describe_harmonics(spectra: Floats, out: Floats) -> None:
    """spectra (8, BINS): the last two periods. out (4, COUNT) is filled up to the pitch."""
    ripple = np.empty((2 * FRAMES, ZONES * ZONE), np.float32)
    contrast = np.empty((2 * FRAMES, ZONES), np.float32)
    for t in range(2 * FRAMES):
        for k in range(ZONES * ZONE):
            ripple[t, k] = np.sqrt(np.sqrt(spectra[t, k] + np.float32(FAINT)))
        for z in range(ZONES):
            zone, height, squares = ripple[t, z * ZONE :], np.float32(0), np.float32(1e-3)
            for k in range(ZONE):
                height += zone[k]
            for k in range(ZONE):
                zone[k] = zone[k] * (np.float32(ZONE) / height) - np.float32(1)
                squares += zone[k] * zone[k]
            contrast[t, z] = np.sqrt(squares)

    for t in range(FRAMES, 2 * FRAMES):
        row = out[t - FRAMES]
        for z in range(ZONES):
            now, before, glide = ripple[t, z * ZONE :], ripple[t - 1, z * ZONE :], np.float32(0)
            row[CONTRAST + z] = contrast[t, z] / 2 - 1
            for n, lag in enumerate(LAGS):
                then, likeness = ripple[t - lag, z * ZONE :], np.float32(0)
                for k in range(ZONE):
                    likeness += now[k] * then[k]
                row[PERSISTENCE + n * ZONES + z] = likeness / (
                    contrast[t, z] * contrast[t - lag, z]
                )
            for k in range(ZONE - 1):
                glide += now[k + 1] * before[k] - now[k] * before[k + 1]
            row[GLIDE + z] = 2 * abs(glide) / (contrast[t, z] * contrast[t - 1, z])

    salience, pitch = np.empty(len(PITCHES), np.float32), 0
    for t in range(FRAMES - 1, 2 * FRAMES):
        salience[:] = 0
        for k in range(len(COMBS)):
            for n in range(len(PITCHES)):
                salience[n] += ripple[t, k] * COMBS[k, n]
        last, pitch = pitch, 0
        for n in range(len(PITCHES)):
            pitch = n if salience[n] > salience[pitch] else pitch
        if t >= FRAMES:
            row = out[t - FRAMES]
            row[PITCH_SALIENCE], row[PITCH] = 3 * salience[pitch], pitch / len(PITCHES)
            row[PITCH_STEP] = min(abs(pitch - last), 6) / 3 - 1


@allocating_kernel
def describe_bands(spectra: Floats, matches: Floats, shared: Floats, out: Floats) -> None:
    """The other features. matches (4, bands) are the direction's, and shared is the votes'."""
    powers = np.full((FRAMES + 1, MERGED), FAINT, np.float32)
    for t in range(FRAMES + 1):
        for band in range(BANDS):
            whole = np.float32(0)
            for k in range(band * WIDTH, (band + 1) * WIDTH):
                whole += spectra[FRAMES - 1 + t, k]
            powers[t, _MERGED[band]] += MERGE[band, _MERGED[band]] * whole / WIDTH
    for t in range(FRAMES):
        row, whole = out[t], np.float32(0)
        for m in range(MERGED):
            whole += powers[t + 1, m]
        for m in range(MERGED):
            row[SHAPE + m] = np.log10(powers[t + 1, m] / whole) / 2 + 1
            row[RISE + m] = np.log10(powers[t + 1, m] / powers[t, m])
            row[MATCH + m], row[BEHIND_BEST + m], row[OVER_FLOOR + m] = -1, 0, 0
        for band in range(BANDS):
            m, share = _MERGED[band], MERGE[band, _MERGED[band]]
            row[MATCH + m] += 2 * share * matches[t, band]
            row[BEHIND_BEST + m] += 3 * share * (shared[t, band, votes.MATCH] - matches[t, band])
            row[OVER_FLOOR + m] += share * shared[t, band, votes.OVER_FLOOR]
        row[LEVEL], row[FEWNESS] = np.log10(whole) / 2, shared[t, 0, votes.FEWNESS]
        row[APERTURE] = shared[t, SOME_BAND, votes.APERTURE]
