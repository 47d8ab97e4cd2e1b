"""What the list of talkers tells a fine aim: when to leap, and when to hold still."""

import math

from halfbeam.kernels.jit import Doubles
from halfbeam.spatial.space import Space, distance_between
from halfbeam.tracking.track import Track
from halfbeam.tracking.tracker import SCATTER

# Radians by which the aim may lag a talker who is on the move, and any talker.
SLACK, MOST_SLACK = 0.08, 0.2
LEAD = 0.5  # periods by which the aim runs ahead of a walker
SETTLED = 8  # periods of speech, after which a still talker's place is well known
PLAIN, DENIALS = 8.0, 4  # a sighting's evidence; periods more against the talker than for them


class Tether:
    def __init__(self, space: Space, talker: Track) -> None:
        self._space, self.talker = space, talker
        self._denials = 0

    def pull(self, direction: Doubles) -> Doubles | None:
        """The point that the aim must leap to, if the talker has left it behind."""
        talker = self.talker
        if talker.unheard > 1:
            return None
        goal = talker.point + LEAD * talker.velocity if talker.is_moving else talker.place
        lag = distance_between(self._space.heard(direction), goal)
        return goal if lag > (SLACK if talker.is_moving else MOST_SLACK) else None

    @property
    def post(self) -> Doubles | None:
        """Where the talker surely stands. The aim stays near it, whatever an echo pulls it to."""
        talker = self.talker
        is_still = not talker.is_moving and not talker.is_walking
        return talker.place if is_still and talker.heard_periods >= SETTLED else None

    def is_denied(self, speech: float, rival: float) -> bool:
        """Whether the pilot's log odds keep saying no while the talker is plainly heard.

        Then V has learnt them as unwanted, and the pilot, which finds nothing new in them, adds
        more of them to it. Call it once a period.
        """
        if speech > 1:
            self._denials = max(self._denials - 1, 0)
        elif speech < 0 and rival > SCATTER and self.talker.unheard == 0:
            self._denials += self.talker.evidence > PLAIN
        is_denied = self._denials >= DENIALS
        self._denials *= not is_denied
        return is_denied

    def nearest_rival(self, talkers: list[Track]) -> float:
        """How far away the nearest other talker is who is speaking."""
        rivals = (other for other in talkers if other is not self.talker and other.speaking)
        return min(
            (distance_between(other.point, self.talker.point) for other in rivals), default=math.inf
        )
