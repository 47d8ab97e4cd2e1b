"""What the list of talkers tells a fine aim: when to leap, and when to hold still."""

import math

import numpy as np

from halfbeam.kernels.jit import Doubles
from halfbeam.spatial.space import Space, distance_between, length_of
from halfbeam.talkers.track import Track

# Radians by which the aim may lag a talker who is on the move, and any talker.
SLACK, MOST_SLACK = 0.08, 0.2
LEAD = 0.5  # periods by which the aim runs ahead of a walker
BIAS_RATE, MOST_BIAS = 0.05, 0.15


class Tether:
    def __init__(self, space: Space, talker: Track) -> None:
        self._space, self.talker = space, talker
        # Echoes and the near field make the votes differ a little from the fine aim.
        self._bias = np.zeros(3)

    def pull(self, direction: Doubles) -> Doubles | None:
        """The point that the aim must leap to, if the talker has left it behind."""
        talker = self.talker
        if talker.unheard > 1:
            return None
        goal = (
            talker.point + LEAD * talker.velocity if talker.is_moving else talker.place
        ) + self._bias
        lag = self._space.heard(direction) - goal
        if length_of(lag) > (SLACK if talker.is_moving else MOST_SLACK):
            return goal
        if not talker.is_moving:
            self._bias += BIAS_RATE * lag
            self._bias /= max(length_of(self._bias) / MOST_BIAS, 1)
        return None

    def nearest_rival(self, talkers: list[Track]) -> float:
        """How far away the nearest other talker is who is speaking."""
        rivals = (other for other in talkers if other is not self.talker and other.speaking)
        return min(
            (distance_between(other.point, self.talker.point) for other in rivals), default=math.inf
        )
