"""Noticing someone who walks through the aim.

From there they sound just like the target. Only the way they came tells them apart.
"""

import numpy as np

from halfbeam.analysis.shared import Analysis
from halfbeam.kernels.jit import Doubles

ELSEWHERE, IN_THE_WAY = 0.45, 0.35  # radians from the aim
REACH = 0.35  # radians; votes this near the passer are theirs
AUDIBLE = 0.03  # votes in a period
RATE = 0.7  # share of the way to their votes that the passer moves in a period
TRAIL_RATE = 0.05  # likewise, for where the passer and the aim have lately been
LEAD = 2.0  # how much further than the aim a passer has come
LEAST_HEARD = 8  # periods; an echo is seldom heard for so long
MOST_UNHEARD, MOST_IN_THE_WAY = 12, 60  # periods, after which they are forgotten


class Passer:
    """Follows one other talker, by the scan's votes."""

    def __init__(self, analysis: Analysis) -> None:
        self._space, self._scan = analysis.space, analysis.scan
        self._direction: Doubles | None = None
        self._trails = np.zeros((2, 3))
        self._heard = self._unheard = self._in_the_way = 0

    def is_in_the_way(self, aim: Doubles) -> bool:
        """Call it once a period."""
        if self._direction is None:
            self._find(aim)
            return False
        passer = self._direction = self._move(self._direction)
        self._trails += TRAIL_RATE * (np.array([passer, aim]) - self._trails)
        is_near = bool(self._space.apart(passer, aim) < IN_THE_WAY)
        self._in_the_way = (self._in_the_way + 1) * is_near
        is_mistaken = self._in_the_way == 1 and not self._has_walked_up(passer, aim)
        if is_mistaken or self._unheard > MOST_UNHEARD or self._in_the_way > MOST_IN_THE_WAY:
            self.forget()
        return self._in_the_way > 0

    def forget(self) -> None:
        self._direction = None
        self._heard = self._unheard = self._in_the_way = 0

    def _find(self, aim: Doubles) -> None:
        votes = self._scan.votes[0]
        loudest = self._scan.directions[votes.argmax()]
        if votes.max() > AUDIBLE and self._space.apart(loudest, aim) > ELSEWHERE:
            self._direction = loudest
            self._trails[:] = loudest, aim

    def _move(self, direction: Doubles) -> Doubles:
        away = self._space.apart(self._scan.directions, direction)
        theirs = self._scan.votes[0] * np.maximum(1 - (away / REACH) ** 2, 0)
        if theirs.sum() < AUDIBLE:
            self._unheard += 1
            return direction
        self._heard, self._unheard = self._heard + 1, 0
        centre = theirs @ self._scan.directions / theirs.sum()
        return self._space.settle(direction + RATE * (centre - direction))

    def _has_walked_up(self, passer: Doubles, aim: Doubles) -> bool:
        """If not, it is the target who is passing, and the aim must keep up."""
        came, went = map(self._space.apart, (passer, aim), self._trails)
        return self._heard >= LEAST_HEARD and bool(came > LEAD * went)
