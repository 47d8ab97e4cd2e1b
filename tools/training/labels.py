"""What is truly in each of the extractor's frames."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from halfbeam.analysis.spectra import WINDOW
from halfbeam.framing import DFT, HOP

SPEECH_RANGE_DB = 27  # a frame this near the talker's loudest is speech


def frame_powers(sound):
    """(frames, bins)"""
    frames = sliding_window_view(np.pad(sound, (DFT - HOP, 0)), DFT)[::HOP] * WINDOW
    return abs(np.fft.rfft(frames)) ** 2


def is_speaking(direct, centre):
    """(frames,), from a talker's direct sound and the whole sound."""
    energy = frame_powers(direct).sum(axis=1)
    return energy > max(energy.max() / 10 ** (SPEECH_RANGE_DB / 10), 1e-4 * centre.var())
