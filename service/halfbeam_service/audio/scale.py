"""Finds the full scale of samples whose type does not state it.

Floats are meant to lie within ±1, but a program that converts integers without dividing leaves
them on the integers' scale. Each judgement is that of the median channel, so a spike or a channel
that holds a counter changes nothing.
"""

from collections.abc import Iterable
from statistics import median_high

import numpy as np
from numpy.typing import NDArray

INTEGER_BITS = (16, 24, 32)
# Audio at ±1 that is merely too loud does not pass this with a twentieth of its samples.
_TOO_LOUD = 4.0
# Filtering can take a peak somewhat past full scale.
_OVERSHOOT = 1.5


def is_on_integer_scale(excerpt: NDArray[np.float32]) -> bool:
    """Judge (frames, channels) from all over a recording. Digital silence does not count."""
    channels = [np.abs(channel[np.isfinite(channel) & (channel != 0)]) for channel in excerpt.T]
    verdicts = [
        bool(np.mean(sizes > _TOO_LOUD) > 0.05 or (sizes.max() > 1 and not (sizes % 1).any()))
        for sizes in channels
        if len(sizes)
    ]
    return bool(verdicts) and median_high(verdicts)


def integer_bits(blocks: Iterable[NDArray[np.float32]]) -> int | None:
    """The narrowest integers that hold these (frames, channels) blocks, if any do."""
    peaks = np.zeros(1, np.float32)
    for block in blocks:
        peaks = np.maximum(peaks, np.abs(block).max(axis=0, where=np.isfinite(block), initial=0))
    peak = median_high(peaks[peaks > 0].tolist() or [0.0])
    return next((bits for bits in INTEGER_BITS if peak <= _OVERSHOOT * 2 ** (bits - 1)), None)
