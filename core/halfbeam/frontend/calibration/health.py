"""Which microphones are in use: the verdicts on single periods, weighed over time."""

from typing import get_args

import numpy as np

from halfbeam.frontend.calibration.bands import MEAN_SQUARE, Bands
from halfbeam.frontend.calibration.clipping import Clipping
from halfbeam.frontend.calibration.matrix import Mask
from halfbeam.frontend.calibration.verdicts import (
    CLIPPING,
    HISSING,
    NOISY,
    OK,
    UNSURE,
    Verdicts,
    judge,
    least_kinship,
)
from halfbeam.frontend.intake import Peaks
from halfbeam.kernels.jit import Doubles
from halfbeam.state import ChannelState

STATES: tuple[ChannelState, ...] = get_args(ChannelState)

PROOF = 4  # periods more against a channel than for it
RECOVERY, LONGEST_RECOVERY = 8, 64  # good periods in a row
FORGIVENESS = 0.997  # a good period shortens the next recovery by this factor: to half in 30 s


class Health:
    """Loud noise and clipping count at once, since a filter amplifies them. Other faults take half
    a second of sound, and recovery a second. Each relapse doubles that, so that a doubtful channel
    stays out.
    """

    def __init__(self, nearest: Doubles) -> None:
        """nearest (mics,): how far each microphone is from the next."""
        mics = len(nearest)
        self._least_kinship = least_kinship(nearest)
        self._clipping = Clipping(mics)
        self.verdicts: Verdicts = np.full(mics, UNSURE)
        self.states: Verdicts = np.full(mics, OK)
        self.is_proven = np.zeros(mics, bool)
        """Which faults have lasted long enough to be worth a warning."""
        self.usable = np.ones(mics, bool)
        self._suspicion = np.zeros(mics, int)
        self._good_periods = np.zeros(mics, int)
        self._recovery = np.full(mics, RECOVERY / 2)
        self._is_calm = True

    def update(self, bands: Bands, trimmed_db: Doubles, peaks: Peaks, input_frames: float) -> None:
        verdicts = self.verdicts
        faults = judge(bands.traits, self._least_kinship, trimmed_db, verdicts)
        if self._is_calm and not faults and not self._clipping.is_suspected(peaks, input_frames):
            return
        self._clipping.amend(verdicts, self.states, peaks, input_frames, bands.traits[MEAN_SQUARE])
        good = verdicts == OK
        faulty = ~good & (verdicts != UNSURE)
        self._suspicion = np.clip(self._suspicion + faulty - good, 0, PROOF)
        self._good_periods = (self._good_periods + good) * ~faulty
        is_proven = self._suspicion == PROOF
        failed = faulty & (is_proven | (verdicts == HISSING) | (verdicts == CLIPPING))
        self.states[failed] = np.where(verdicts == HISSING, NOISY, verdicts)[failed]
        self.is_proven |= is_proven

        was_usable, self.usable = self.usable, self._usable()
        self._recovery[was_usable & ~self.usable] *= 2
        self._recovery[good & (self.states == OK)] *= FORGIVENESS
        self._recovery = self._recovery.clip(RECOVERY / 2, LONGEST_RECOVERY)
        recovered = self._good_periods >= np.maximum(self._recovery, RECOVERY)
        self.states[recovered], self.is_proven[recovered] = OK, False
        self.usable = self._usable()
        self._is_calm = not (
            self.states.any() or self._suspicion.any() or self._recovery.max() > RECOVERY / 2
        )

    def _usable(self) -> Mask:
        """When most channels clip, clipped is better than none."""
        clipped = self.states == CLIPPING
        usable = (self.states == OK) | clipped & ~self._clipping.is_early
        if (clipped & self._clipping.is_early).sum() > usable.sum():
            usable |= clipped
        return np.asarray(usable if usable.any() else ~usable)
