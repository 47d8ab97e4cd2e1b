"""Which microphones are in use: each period's faults, weighed over time.

A channel is compared with a reference, never with a fixed level or a mere majority: silence is no
fault, and most channels may hiss. The reference is the middle one of those that are coherent with
another and whose level moves as speech does. Failing those, either will do.
"""

from typing import get_args

import numpy as np

from halfbeam.frontend.calibration.bands import (
    COHERENT,
    DEAD_DB,
    DECAY,
    ENOUGH_PERIODS,
    LASTING_PERIODS,
    ZEROS_DB,
    Bands,
    Mask,
)
from halfbeam.frontend.calibration.clipping import ALIKE, FAINT, Clipping
from halfbeam.frontend.intake import Peaks
from halfbeam.kernels.jit import Floats, Indices
from halfbeam.state import ChannelState

STATES: tuple[ChannelState, ...] = get_args(ChannelState)
OK, DEAD, NOISY, CLIPPING, UNSURE = range(5)

RELATED = 0.2  # coherence, over all bands
STEADY_DB, ACTIVE_DB = 1.5, 3.0  # spectral flux; hiss gives 1 dB
LOUD_DB = 7.0  # over the reference
LONGEST_RECOVERY_PERIODS = 64


def diagnose(features: Floats, is_faint: bool, is_near: Mask) -> tuple[Indices, Mask]:
    """Each channel's state in one period, and which are loud noise. See `Bands.features`."""
    levels, flux, coherence = features
    is_related, has_signal = coherence > RELATED, levels > ZEROS_DB
    is_active = has_signal & (flux > ACTIVE_DB)
    states = np.where(is_related if is_related.any() else is_active, OK, UNSURE)
    if is_faint and 2 * is_related.sum() <= len(levels):  # Rounding may set the levels.
        return np.where(is_related, OK, UNSURE), np.zeros_like(is_near)
    is_sure = (is_related & is_active).any()
    is_sound = is_related & is_active if is_sure else states == OK
    if not is_sound.any():
        return states, np.zeros_like(is_near)
    # Of two in the middle, the quieter shows what is too loud, and the louder what is dead.
    order = np.flatnonzero(is_sound)[np.argsort(levels[is_sound])]
    quieter, louder = order[(len(order) - 1) // 2], order[len(order) // 2]
    is_loud = levels > levels[quieter] + LOUD_DB
    roars = is_loud & ~is_related & is_near & (coherence[quieter] > COHERENT)
    is_odd = is_loud | (coherence < RELATED / 2)
    hisses = is_odd & (flux < STEADY_DB) & (flux[quieter] > ACTIVE_DB)
    states[roars | hisses] = NOISY
    states[levels < levels[louder] - DEAD_DB] = DEAD
    if not is_sure and 2 * is_sound.sum() < has_signal.sum() + is_related.any():
        # One that crackles in a quiet room, or two that share a hum, cannot condemn the rest.
        states[has_signal & (levels < levels[quieter])] = UNSURE
    return states, roars & (not is_faint)


class Health:
    """Loud noise and clipping count at once, since a filter amplifies them. Other faults take half
    a second of sound, and recovery a second. Each relapse doubles that, so that a doubtful channel
    stays out.
    """

    def __init__(self, is_near: Mask) -> None:
        mics = len(is_near)
        self._is_near, self._clipping = is_near, Clipping(mics)
        self.states = np.full(mics, OK)
        self.is_proven = np.zeros(mics, bool)
        """Which faults have lasted long enough to be worth a warning."""
        self.usable = np.ones(mics, bool)
        self._suspicion, self._good_periods, self._zero_periods = np.zeros((3, mics), int)
        self._recovery = np.full(mics, float(ENOUGH_PERIODS))
        self._clipped_at, self._clips_early = np.zeros(mics), np.zeros(mics, bool)
        self._is_calm = True

    def update(
        self, bands: Bands, trims_db: Floats, outsiders: Mask, peaks: Peaks, input_frames: float
    ) -> bool:
        """Take in a period, and return whether `usable` has changed."""
        levels, flux, _ = bands.features.tolist()
        is_even = max(levels) - min(levels) < LOUD_DB
        is_even &= min(flux) > STEADY_DB or max(flux) < ACTIVE_DB
        may_clip = self._clipping.is_suspected(peaks, input_frames)
        if self._is_calm and is_even and not may_clip and not np.count_nonzero(outsiders):
            return False
        features = bands.features.copy()
        features[0] += np.minimum(trims_db, 0)  # One that is known to be loud has loud hiss too.
        found, is_urgent = diagnose(features, bands.mean_squares.max() < FAINT, self._is_near)
        found[outsiders & (found != DEAD)] = NOISY
        if may_clip or CLIPPING in self.states:
            is_urgent |= self._add_clipping(found, peaks, input_frames, bands.mean_squares)
        self._forgive_zeros(features[0] < ZEROS_DB)
        return self._weigh(found, is_urgent)

    def _forgive_zeros(self, is_zero: Mask) -> None:
        """Up to a second of zeros is a dropout or a late start: no warning, and no wait after."""
        ended = ~is_zero & (self._zero_periods > 0) & ~self.is_proven & (self.states <= DEAD)
        self.states[ended], self._suspicion[ended] = OK, 0
        self._zero_periods = (self._zero_periods + 1) * is_zero

    def _add_clipping(self, found: Indices, peaks: Peaks, frames: float, powers: Floats) -> Mask:
        peak, was_clipping = peaks[0], self.states == CLIPPING
        loudness = np.sort(peak)[(len(peak) - 1) // 2]
        clips = self._clipping.update(peaks, frames, powers) & (found != DEAD) & (found != NOISY)
        # A channel that clipped has not recovered just because the room fell quiet.
        self._clipped_at = np.where(clips, loudness, DECAY * self._clipped_at)
        found[was_clipping & (loudness < self._clipped_at / 2)] = UNSURE
        found[clips] = CLIPPING
        # A shout that brings the whole array to its rails is no fault of the first to reach them.
        # But a rail below the others' peaks is one, and a shout must not bring a broken one back.
        is_overload = (loudness > ALIKE * peak) & (loudness <= peak)
        was_broken = (self.states != OK) & ~was_clipping
        self._clips_early = self._clips_early & was_clipping | clips & (~is_overload | was_broken)
        return np.asarray(clips)

    def _weigh(self, found: Indices, is_urgent: Mask) -> bool:
        good = found == OK
        faulty = ~good & (found != UNSURE)
        self._suspicion = np.minimum(np.maximum(self._suspicion + faulty - good, 0), ENOUGH_PERIODS)
        self._good_periods = (self._good_periods + good) * ~faulty
        is_brief = (self._zero_periods > 0) & (self._zero_periods <= LASTING_PERIODS)
        self.is_proven |= (self._suspicion == ENOUGH_PERIODS) & ~is_brief
        failed = faulty & (is_urgent | (self._suspicion == ENOUGH_PERIODS))
        recovered = self._good_periods >= np.maximum(self._recovery, LASTING_PERIODS)
        self.states[failed] = found[failed]
        self.states[recovered], self.is_proven[recovered] = OK, False

        clips = self.states == CLIPPING
        usable = (self.states == OK) | clips & ~self._clips_early
        if (clips & self._clips_early).sum() > usable.sum():  # Clipped is better than none.
            usable |= clips
        was_usable, self.usable = self.usable, usable if usable.any() else ~usable
        # Good sound earns a short recovery back: from the longest, in two minutes.
        recovery = (
            self._recovery * (1 + (was_usable & ~self.usable)) - recovered / 2 / LASTING_PERIODS
        )
        self._recovery = np.minimum(np.maximum(recovery, ENOUGH_PERIODS), LONGEST_RECOVERY_PERIODS)
        self._is_calm = not (self.states + self._suspicion + self._recovery > ENOUGH_PERIODS).any()
        return bool((was_usable != self.usable).any())
