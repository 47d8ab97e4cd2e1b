"""NumPy version of `halfbeam.tracking.voice_features`."""

import numpy as np

from halfbeam.framing import FRAMES
from halfbeam.kernels.jit import Floats
from halfbeam.kernels.lanes import WIDTH
from halfbeam.tracking.voice_features import COMBS, FAINT, LAGS, MERGE, PITCHES, ZONE, ZONES

MERGE_BINS = MERGE.repeat(WIDTH, axis=0) / WIDTH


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
