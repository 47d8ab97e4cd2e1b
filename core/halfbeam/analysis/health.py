"""Which microphones can be trusted.

Microphones of one array hear about the same spectrum, and neighbours hear it coherently. Each is
therefore judged against the others, never against a fixed level, so silence is no fault.
"""

from typing import get_args

import numpy as np
from numpy.typing import NDArray

from halfbeam.analysis.coherence import SILENCE
from halfbeam.analysis.intake import Peaks
from halfbeam.framing import BANDS, FIRST_BAND, FRAMES
from halfbeam.geometry import spacings
from halfbeam.kernels.jit import Doubles
from halfbeam.state import ChannelHealth, ChannelState

STATES: tuple[ChannelState, ...] = get_args(ChannelState)
OK, DEAD, NOISY, CLIPPING, UNSURE = range(5)

COHERENT, INCOHERENT = 0.5, 0.15  # squared coherence with the best neighbour
HISS_COHERENCE = 0.3  # the same, with every band weighted alike, under which a loud channel hisses
DEAD_DB, NOISY_DB, NORMAL_DB = -25.0, 8.0, 6.0  # mean over the bands, against the other channels
# A microphone with no neighbour within this many metres may well hear something else, and louder.
LONE, LONE_NOISY_DB = 0.25, 18.0
CLIPPED_SHARE = 0.004  # of a period's samples, all at the same peak
LOWEST_RAIL = 2.0**-9  # below this, equal peaks come from coarse quantisation
OVERLOAD = 0.7  # of a channel's rail; if the median channel peaks above this, the sound is to blame
RECOVERY_PERIODS = 8
CALIBRATION_BANDS, CALIBRATION_PERIODS = 3, 100
FLOOR_DBFS = -120.0


def judge(powers: Doubles, coherence: Doubles, is_lone: NDArray[np.bool_]) -> NDArray[np.int64]:
    """A verdict on each microphone from one period. powers and coherence are (mics, bands)."""
    levels = 10 * np.log10(powers).mean(axis=1)
    # Coherence counts most where the sound is. A hissing channel must not say where that is.
    spectrum = np.sort(powers, axis=0)[len(powers) // 2]
    agreement = coherence @ spectrum / spectrum.sum()
    coherent, has_signal = agreement > COHERENT, powers.max(axis=1) > 2 * SILENCE
    verdicts = np.full(len(powers), UNSURE)
    if not has_signal.any():
        return verdicts
    witnesses = np.sort(levels[coherent if coherent.any() else has_signal])
    excess = levels - witnesses[len(witnesses) // 2]

    deaf = (agreement < INCOHERENT) & (coherent.sum() >= max(2, len(powers) / 2)) & ~is_lone
    loud = excess > np.where(is_lone, LONE_NOISY_DB, NOISY_DB)
    hissing = loud & (coherence.mean(axis=1) < HISS_COHERENCE)
    verdicts[coherent | (abs(excess) < NORMAL_DB) & ~coherent.any()] = OK
    verdicts[hissing | deaf] = NOISY
    verdicts[excess < DEAD_DB] = DEAD
    return verdicts


def clipping(peaks: Peaks, frames: float) -> NDArray[np.bool_]:
    """Which channels sat on a rail in a period of this many frames."""
    peak, at_peak, at_full_scale = peaks
    enough = CLIPPED_SHARE * frames
    flat = (at_peak > enough) & (peak > LOWEST_RAIL)
    full = (at_full_scale > enough) & (peak <= 1)  # Floats can pass full scale unclipped.
    # A test tone repeats its peak on every channel.
    return np.asarray(full | flat & (flat.sum() <= len(flat) / 2))


class Health:
    """A fault counts at once, since a filter amplifies it. Recovery takes about a second."""

    def __init__(self, positions: Doubles) -> None:
        mics = len(positions)
        self._is_lone = np.sort(spacings(positions))[:, 1] > LONE
        self._states = np.full(mics, OK)
        self._good_periods = np.zeros(mics, int)
        self._clipped_at = np.zeros(mics)
        self._clips_early = np.zeros(mics, bool)
        self._mean_square = np.zeros(mics)
        self.in_use = np.ones(mics, np.float32)
        self.trims = np.ones(mics, np.float32)
        """Gains that even out the microphones' sensitivities."""
        self._trim_periods = 0
        self.power = 0.0
        """The period's mean square in the judged bands, on the microphones in use."""
        self.hears_sound = False
        """Whether they have anything in common. If not, all they carry is their own noise."""

    def update(
        self, all_powers: Doubles, coherence: Doubles, peaks: Peaks, input_frames: float
    ) -> None:
        """Take in a period: what `coherence.measure` and `Intake.peaks` found in it."""
        powers = all_powers[:, FIRST_BAND:BANDS]
        verdicts = judge(powers, coherence[:, FIRST_BAND:BANDS], self._is_lone)
        self._mean_square += 0.5 * (all_powers.sum(axis=1) / FRAMES - self._mean_square)
        self._mark_clipping(verdicts, peaks, input_frames)

        faulty = (verdicts != OK) & (verdicts != UNSURE)
        self._good_periods = (self._good_periods + (verdicts == OK)) * ~faulty
        self._states[faulty] = verdicts[faulty]
        self._states[self._good_periods >= RECOVERY_PERIODS] = OK
        self.in_use = self._usable().astype(np.float32)
        self.power = float(self.in_use @ powers.sum(axis=1) / self.in_use.sum() / FRAMES)
        shared = self.in_use @ coherence[:, :BANDS] / self.in_use.sum()
        cannot_tell = self._is_lone.any() or self.in_use.sum() < 2
        self.hears_sound = bool(shared.max() > INCOHERENT or cannot_tell)
        if self.hears_sound and (verdicts[self.in_use > 0] == OK).all():
            self._calibrate(powers[:, :CALIBRATION_BANDS].sum(axis=1))

    def _mark_clipping(self, verdicts: NDArray[np.int64], peaks: Peaks, frames: float) -> None:
        """Amend the verdicts, and note which channels clip through a fault of their own."""
        peak, was_clipping = peaks[0], self._states == CLIPPING
        loudness = np.sort(peak)[(len(peak) - 1) // 2]
        clipped = clipping(peaks, frames) & (verdicts != DEAD) & (verdicts != NOISY)
        # A channel that clipped has not recovered just because the room fell quiet.
        self._clipped_at = np.where(clipped, loudness, 0.9 * self._clipped_at)
        verdicts[was_clipping & (loudness < self._clipped_at / 2)] = UNSURE
        verdicts[clipped] = CLIPPING

        # A shout that brings the whole array to its rails is no fault of the first to reach them.
        # But a rail below the others' peaks is one, and a shout must not bring a broken one back.
        is_overload = (loudness > OVERLOAD * peak) & (loudness <= peak)
        was_broken = (self._states == DEAD) | (self._states == NOISY)
        self._clips_early &= was_clipping
        self._clips_early |= clipped & (~is_overload | was_broken)

    def _calibrate(self, powers: Doubles) -> None:
        """Long waves reach all microphones at one level, so what differs is their sensitivity."""
        self._trim_periods = min(self._trim_periods + 1, CALIBRATION_PERIODS)
        logs = 0.5 * np.log(powers)
        error = self.in_use @ logs / self.in_use.sum() - logs - np.log(self.trims)
        self.trims *= np.exp(self.in_use * error.clip(-1, 1) / self._trim_periods)

    def _usable(self) -> NDArray[np.bool_]:
        """When most channels clip, clipped is better than none."""
        clipped = self._states == CLIPPING
        usable = (self._states == OK) | clipped & ~self._clips_early
        if (clipped & self._clips_early).sum() > usable.sum():
            usable |= clipped
        return np.asarray(usable if usable.any() else ~usable)

    def report(self) -> list[ChannelHealth]:
        levels = np.maximum(10 * np.log10(self._mean_square + SILENCE), FLOOR_DBFS)
        return [
            ChannelHealth(float(level), STATES[state])
            for level, state in zip(levels, self._states, strict=True)
        ]
