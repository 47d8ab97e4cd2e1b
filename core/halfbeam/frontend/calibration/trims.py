"""Channels that are far too loud or too quiet."""

import numpy as np

from halfbeam.frontend.calibration.bands import LONG_LEVEL, Bands, ranked
from halfbeam.frontend.calibration.verdicts import OK, Verdicts
from halfbeam.kernels.jit import Doubles, Floats, allocating_kernel

VOTES, DISSENT = 11, 2  # a trim needs all but two of the latest periods
TRIM_DB, RELEASE_DB = 6.5, 4.0  # less than this is left to the response
NEAR_DB_PER_METRE = 16.0  # from the centre: what a talker close to one end of the array may add
STEP_DB = 3.0  # a trim that is nearer than this to the truth stays
LARGEST_DB = 25.0


@allocating_kernel
def vote(traits: Floats, verdicts: Verdicts, excess_db: Doubles, votes: Doubles) -> None:
    """votes (mics,): each sound channel's level over the middle one's. The rest keep their own."""
    heard, count = np.empty(len(votes), np.bool_), 0
    for i in range(len(votes)):
        heard[i] = verdicts[i] == OK
        count += heard[i]
    # If half are louder than the rest, either half may be right. Too loud loses no voice.
    usual = traits[LONG_LEVEL, ranked(traits[LONG_LEVEL], heard, count // 2)]
    for i in range(len(votes)):
        votes[i] = traits[LONG_LEVEL, i] - usual if heard[i] and count > 1 else excess_db[i]


class Trims:
    """Long waves reach microphones near each other at one level, so what differs is their gain."""

    def __init__(self, positions: Doubles) -> None:
        radii = np.linalg.norm(positions - positions.mean(axis=0), axis=1)
        self._trim_db = TRIM_DB + NEAR_DB_PER_METRE * radii
        self._votes = np.zeros((VOTES, len(positions)))
        self._count = 0
        self.excess_db = np.zeros(len(positions))
        """By how much each channel is taken to be too loud."""

    def update(self, bands: Bands, verdicts: Verdicts) -> bool:
        """Take in a period with sound, and return whether a trim has moved."""
        latest = self._votes[self._count % VOTES]
        self._count += 1
        vote(bands.traits, verdicts, self.excess_db, latest)
        if abs(latest - self.excess_db).max() < STEP_DB:
            return False

        votes = np.sort(self._votes, axis=0)
        low, middle, high = votes[DISSENT], votes[VOTES // 2], votes[-1 - DISSENT]
        is_stale = (low > self.excess_db + STEP_DB) | (high < self.excess_db - STEP_DB)
        is_far = (low > self._trim_db) | (high < -self._trim_db)
        is_near = (low > -RELEASE_DB) & (high < RELEASE_DB)
        wanted = np.where(is_stale & is_far, middle.clip(-LARGEST_DB, LARGEST_DB), self.excess_db)
        wanted[is_near] = 0
        moved, self.excess_db = (wanted != self.excess_db).any(), wanted
        return bool(moved)
