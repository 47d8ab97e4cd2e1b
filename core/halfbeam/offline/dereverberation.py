"""Weighted prediction error (WPE), solved for a whole window with the voices' power known."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from halfbeam.kernels.jit import Floats
from halfbeam.offline.spectra import Spectra, gram, quietness, solve

DELAY = 2  # frames: what comes within 32 ms belongs to the voice
SOURCES = 4  # channels that predict
COEFFICIENTS = 48  # for each channel and bin
SHORT_FROM = 192  # the bin of 3 kHz. Higher echoes die away sooner, and need half as many.
FRAMES_A_COEFFICIENT = 6  # With fewer, the prediction begins to fit the voice itself.
FLOOR = 0.1


def dereverberate(heard: Spectra, voices_power: Floats, first_bin: int) -> Spectra:
    """X − ZG, where G = (ZᴴΛ⁻¹Z)⁻¹ ZᴴΛ⁻¹X and each row of Z holds earlier frames of X.

    heard (bins, frames, channels) is X, and its first channels predict. voices_power
    (bins, frames) is Λ. Plain WPE has to iterate for that, and takes noise and rivals for voice.
    """
    bins, frames, channels = heard.shape
    sources = min(channels, SOURCES)
    most = COEFFICIENTS if first_bin < SHORT_FROM else COEFFICIENTS // 2
    taps = min(most, frames // FRAMES_A_COEFFICIENT) // sources
    count = taps * sources
    if not count:
        return heard
    padded = np.zeros((bins, frames + DELAY + taps - 1, sources), np.complex64)
    padded[:, -frames:] = heard[..., :sources]
    earlier = sliding_window_view(padded.reshape(bins, -1), count, axis=1)[:, ::sources]
    rows = np.concatenate([earlier[:, :frames], heard], axis=2)  # [Z X]
    sums = gram(rows, quietness(voices_power, FLOOR))
    predictors = solve(sums[:, :count, :count], sums[:, :count, count:])
    return np.asarray(heard - rows[..., :count] @ predictors)
