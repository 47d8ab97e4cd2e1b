"""Channels that are too much alike, or too little, to be the microphones of one array."""

import numpy as np

from halfbeam.frontend.calibration.bands import CHANGE, CLOSEST, COPY, KINSHIP, Bands
from halfbeam.frontend.calibration.matrix import Mask
from halfbeam.frontend.calibration.verdicts import LIVELY, RELATED, UNRELATED

PROOF = 10  # periods; a burst that all channels share is shorter


class Sameness:
    def __init__(self, is_lone: Mask) -> None:
        self._is_compact = not is_lone.any()
        self._copied_periods = np.zeros(len(is_lone), int)
        self._unrelated_periods = 0
        self.copies = np.zeros(len(is_lone), bool)
        """The channels in use that are identical to another."""
        self.is_unrelated = False
        """Whether all channels carry sound, and no two the same."""

    def update(self, bands: Bands, used: Mask) -> None:
        greatest = bands.traits.max(axis=1).tolist()
        if greatest[CLOSEST] > COPY or np.count_nonzero(self._copied_periods):
            self._count_copies(bands, used)
        kinship = greatest[KINSHIP]
        if kinship > RELATED:
            self._unrelated_periods = max(self._unrelated_periods - 1, 0)
        elif kinship < UNRELATED and self._is_compact and bands.traits[CHANGE].min() > LIVELY:
            self._unrelated_periods = min(self._unrelated_periods + 1, PROOF)
        if self._unrelated_periods in (0, PROOF):
            self.is_unrelated = self._unrelated_periods == PROOF

    def _count_copies(self, bands: Bands, used: Mask) -> None:
        likeness = (bands.likeness * used).max(axis=1) * used
        is_copy, is_silent = likeness > COPY, used & (likeness == 0)
        counts = (self._copied_periods + is_copy) * (is_copy | is_silent)
        self._copied_periods = np.minimum(counts, PROOF)
        self.copies = self._copied_periods == PROOF
