"""The last three seconds, from which a new filter learns the background at once."""

import numpy as np

from halfbeam.analysis.period import Period
from halfbeam.beamformer.covariances import Covariances
from halfbeam.framing import BANDS, FRAMES, PADDED_BINS
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles

PERIODS = 24
NEAR = 0.2  # radians, within which a vote is taken for the talker's
HEARD_VOTES = 0.1  # in a frame, at which it half belongs to the talker
REVERBERATION = 0.6  # share of a frame's votes that still holds in the next
WEIGHT = 0.15  # of a frame in V, since some of them hold the talker after all


class History:
    def __init__(self, mics: int) -> None:
        self._frames = [layout.zeros(PADDED_BINS, FRAMES * mics) for _ in range(PERIODS)]
        self._powers = [layout.zeros(PADDED_BINS, FRAMES, real=True) for _ in range(PERIODS)]
        self._points = np.zeros((PERIODS, FRAMES * BANDS, 3))
        self._votes = np.zeros((PERIODS, FRAMES * BANDS))
        self._added = 0

    def clear(self) -> None:
        self._added = 0

    def add(self, period: Period) -> None:
        slot, self._added = self._added % PERIODS, self._added + 1
        self._frames[slot][:], self._powers[slot][:] = period.frames, period.powers
        self._points[slot], self._votes[slot] = period.vote_points, period.vote_weights

    def teach(self, covariances: Covariances, point: Doubles) -> None:
        """Add to V the frames, before the last period, in which no sound came from this point."""
        slots = np.arange(max(self._added - PERIODS, 0), self._added) % PERIODS
        squares = ((self._points[slots] - point) ** 2).sum(axis=2)
        near = self._votes[slots] * np.exp(-squares / (2 * NEAR**2))
        heard = near.reshape(-1, BANDS).sum(axis=1)
        heard[:-1] = np.maximum(heard[:-1], heard[1:])  # A sound begins before it wins votes.
        for t in range(1, len(heard)):
            heard[t] = max(heard[t], REVERBERATION * heard[t - 1])
        absent = WEIGHT / (1 + (heard.reshape(-1, FRAMES, 1) / HEARD_VOTES) ** 2)
        for slot, weights in zip(slots[:-1], absent, strict=False):
            covariances.add_background(self._frames[slot], self._powers[slot], weights)
