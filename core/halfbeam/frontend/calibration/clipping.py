"""Channels that sit on a rail."""

import numpy as np

from halfbeam.frontend.calibration.bands import ENOUGH_PERIODS, Mask
from halfbeam.frontend.intake import Peaks
from halfbeam.kernels.jit import Floats

FULL_SHARE = 0.004  # of a period's samples, at full scale
# Coarse quantisation repeats peaks too. So a lower rail takes more samples, in several periods with
# no higher peak between, in sound that is not faint, at a value that is not the others'.
FLAT_SHARE = 0.015
FAINT = 10 ** (-66 / 10)  # mean square: about one step of 12 bits
ALIKE = 0.7  # the ratio of two peaks that are about the same


class Clipping:
    def __init__(self, mics: int) -> None:
        self._rails = np.zeros(mics, np.float32)
        self._flat_periods = np.zeros(mics, int)

    def is_suspected(self, peaks: Peaks, frames: float) -> bool:
        """Whether `update` has anything to look at."""
        most = max((peaks[1] + peaks[2]).tolist())
        return bool(most > FULL_SHARE * frames or np.count_nonzero(self._flat_periods))

    def update(self, peaks: Peaks, frames: float, mean_squares: Floats) -> Mask:
        """Which channels clip in a period of this many frames."""
        peak, at_peak, at_full_scale = peaks
        full = (at_full_scale > FULL_SHARE * frames) & (peak <= 1)  # Floats can pass full scale.
        flat = (at_peak > FLAT_SHARE * frames) & (mean_squares > FAINT)
        flat &= flat.sum() <= len(flat) / 2  # A test tone repeats its peak on every channel.
        self._flat_periods[(peak > self._rails) | flat & (peak != self._rails)] = 0
        self._rails[flat] = peak[flat]
        others = np.sort(peak[~flat])[(~flat).sum() // 2]
        self._flat_periods += flat & ((peak < ALIKE * others) | (others < ALIKE * peak))
        return np.asarray(full | flat & (self._flat_periods >= ENOUGH_PERIODS - 1))
