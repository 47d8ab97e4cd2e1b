"""What the sound from one direction is like, in the terms that tell a voice from other sounds.

A voice has harmonics that glide and never last long; music holds its notes; clatter and fans have
no such comb. The features say only that much, so the network cannot learn a tune or a reader.
"""

import numpy as np

from halfbeam.framing import BANDS, FRAMES, HERTZ
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH, conj, load, load_real, power, store, zero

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
MERGE_BINS = MERGE.repeat(WIDTH, axis=0) / WIDTH

COUNT = ZONES * (2 + len(LAGS)) + 3 + 5 * MERGE.shape[1] + 3


@kernel
def beam_powers(beams: Floats, n: int, white: Floats, powers: Floats, out: Floats) -> None:
    """match² · power in each bin: beam n's output, with a post-filter.

    beams lanes (count * mics) and white lanes (4 * mics) have unit length, and powers is real
    lanes (4). out is (4, bands, WIDTH).
    """
    d = white.shape[1] // FRAMES
    for g in range(len(beams)):
        for t in range(FRAMES):
            product = zero()
            for i in range(d):
                product += conj(load(beams, g, n * d + i)) * load(white, g, t * d + i)
            store(out, t, g, power(product) * power(product) * load_real(powers, g, t))


def describe(spectra: Floats, matches: Floats, shared: Floats, array: Floats) -> Floats:
    """Returns (directions, frames, COUNT).

    spectra (directions, 4 + frames, BINS) start with the four frames before. matches (directions,
    frames, bands) are the scan's. shared (2, frames, bands) has the best match and the rise over
    the floor. array (2,) has its fewness and aperture.
    """
    count, frames = matches.shape[:2]
    heights = np.sqrt(np.sqrt(spectra[..., : ZONES * ZONE] + FAINT)).reshape(count, -1, ZONES, ZONE)
    ripple = heights * (ZONE / heights.sum(axis=3, keepdims=True)) - 1
    contrast = np.sqrt(np.vecdot(ripple, ripple) + 1e-3)
    unit = ripple / contrast[..., None]
    now, before = unit[:, FRAMES:], unit[:, FRAMES - 1 : -1]
    persistence = [np.vecdot(now, unit[:, FRAMES - lag : -lag]) for lag in LAGS]
    glide = np.vecdot(now[..., 1:], before[..., :-1]) - np.vecdot(now[..., :-1], before[..., 1:])

    salience = ripple.reshape(count, -1, ZONES * ZONE)[:, FRAMES - 1 :, : len(COMBS)] @ COMBS
    pitch = salience.argmax(axis=2, keepdims=True)
    step = np.minimum(abs(pitch[:, 1:] - pitch[:, :-1]), 6)

    powers = spectra[:, FRAMES - 1 :] @ MERGE_BINS + FAINT
    levels, level = np.log10(powers) / 2, np.log10(powers[:, 1:].sum(axis=2, keepdims=True)) / 2
    own, (best, over_floor) = matches @ MERGE, shared @ MERGE
    parts = [
        contrast[:, FRAMES:] / 2 - 1,
        *persistence,
        2 * abs(glide),
        3 * salience[:, 1:].max(axis=2, keepdims=True),
        pitch[:, 1:] / len(PITCHES),
        step / 3 - 1,
        levels[:, 1:] - level + 1,
        2 * (levels[:, 1:] - levels[:, :-1]),
        2 * own - 1,
        3 * (best - own),
        np.broadcast_to(over_floor, own.shape),
        level,
        np.broadcast_to(array, (count, frames, 2)),
    ]
    return np.concatenate(parts, axis=2, dtype=np.float32)
