"""Channels that sit on a rail."""

import numpy as np

from halfbeam.frontend.calibration.matrix import Mask
from halfbeam.frontend.calibration.verdicts import CLIPPING, DEAD, HISSING, NOISY, UNSURE, Verdicts
from halfbeam.frontend.intake import Peaks
from halfbeam.kernels.jit import Floats

FULL_SHARE = 0.004  # of a period's samples, at full scale
# Coarse quantisation repeats peaks too. So a lower rail takes more samples, in several periods with
# no higher peak between, at a value that is neither tiny, nor mostly an offset, nor the others'.
FLAT_SHARE, FLAT_PERIODS = 0.015, 3
LOWEST_RAIL, HIGHEST_CREST, UNLIKE = 2.0**-9, 6.0, 1.4
OVERLOAD = 0.7  # of a channel's rail; if the median channel peaks above this, the sound is to blame


class Clipping:
    def __init__(self, mics: int) -> None:
        self._rails = np.zeros(mics, np.float32)
        self._flat_periods = np.zeros(mics, int)
        self._clipped_at = np.zeros(mics)
        self.is_early = np.zeros(mics, bool)
        """Which channels clip through a fault of their own."""

    def is_suspected(self, peaks: Peaks, frames: float) -> bool:
        """Whether `amend` has anything to look at, if no channel was clipping."""
        return bool(
            (peaks[1] + peaks[2]).max() > FULL_SHARE * frames
            or np.count_nonzero(self._flat_periods)
        )

    def amend(
        self, verdicts: Verdicts, states: Verdicts, peaks: Peaks, frames: float, powers: Floats
    ) -> None:
        """Amend the verdicts on a period of this many frames, and of these mean squares."""
        peak, was_clipping = peaks[0], states == CLIPPING
        loudness = np.sort(peak)[(len(peak) - 1) // 2]
        is_broken = (verdicts == DEAD) | (verdicts == NOISY) | (verdicts == HISSING)
        clipped = self._on_rail(peaks, frames, powers) & ~is_broken
        # A channel that clipped has not recovered just because the room fell quiet.
        self._clipped_at = np.where(clipped, loudness, 0.9 * self._clipped_at)
        verdicts[was_clipping & (loudness < self._clipped_at / 2)] = UNSURE
        verdicts[clipped] = CLIPPING

        # A shout that brings the whole array to its rails is no fault of the first to reach them.
        # But a rail below the others' peaks is one, and a shout must not bring a broken one back.
        is_overload = (loudness > OVERLOAD * peak) & (loudness <= peak)
        was_broken = (states == DEAD) | (states == NOISY)
        self.is_early &= was_clipping
        self.is_early |= clipped & (~is_overload | was_broken)

    def _on_rail(self, peaks: Peaks, frames: float, powers: Floats) -> Mask:
        peak, at_peak, at_full_scale = peaks
        full = (at_full_scale > FULL_SHARE * frames) & (peak <= 1)  # Floats can pass full scale.
        flat = (at_peak > FLAT_SHARE * frames) & (peak > LOWEST_RAIL)
        flat &= peak < HIGHEST_CREST * np.sqrt(powers)
        flat &= flat.sum() <= len(flat) / 2  # A test tone repeats its peak on every channel.
        self._flat_periods[(peak > self._rails) | flat & (peak != self._rails)] = 0
        self._rails[flat] = peak[flat]
        if flat.any():
            others = np.sort(peak[~flat])[(~flat).sum() // 2]
            self._flat_periods += flat & ((peak * UNLIKE < others) | (peak > UNLIKE * others))
        return np.asarray(full | flat & (self._flat_periods >= FLAT_PERIODS))
