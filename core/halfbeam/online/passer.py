"""Noticing someone who walks through the aim while the target is silent.

From there they sound just like the target. Only the way they came tells them apart.
"""

import numpy as np

from halfbeam.analysis.shared import Analysis
from halfbeam.kernels.jit import Doubles

ELSEWHERE, IN_THE_WAY = 0.45, 0.35  # radians from the aim
REACH = 0.35  # radians; votes this near the passer are theirs
AUDIBLE = 0.03  # votes in a period
RATE = 0.7  # share of the way to their votes that the passer moves in a period
MOST_UNHEARD, MOST_IN_THE_WAY = 12, 60  # periods, after which they are forgotten


class Passer:
    """Follows one other talker, by the scan's votes."""

    def __init__(self, analysis: Analysis) -> None:
        self._space, self._scan = analysis.space, analysis.scan
        self._direction: Doubles | None = None
        self._unheard = self._in_the_way = 0

    def is_in_the_way(self, aim: Doubles, target_was_speaking: bool) -> bool:
        """Call it once a period."""
        passer = self._find(aim) if self._direction is None else self._move(self._direction)
        is_near = passer is not None and bool(self._space.apart(passer, aim) < IN_THE_WAY)
        self._direction, self._in_the_way = passer, (self._in_the_way + 1) * is_near
        # If the target was speaking as the two met, it may be the target who walked.
        is_unclear = self._in_the_way == 1 and target_was_speaking
        if is_unclear or self._unheard > MOST_UNHEARD or self._in_the_way > MOST_IN_THE_WAY:
            self.forget()
        return self._in_the_way > 0

    def forget(self) -> None:
        self._direction, self._unheard, self._in_the_way = None, 0, 0

    def _find(self, aim: Doubles) -> Doubles | None:
        votes = self._scan.votes[0]
        loudest: Doubles = self._scan.directions[votes.argmax()]
        is_other = votes.max() > AUDIBLE and self._space.apart(loudest, aim) > ELSEWHERE
        return loudest if is_other else None

    def _move(self, direction: Doubles) -> Doubles:
        away = self._space.apart(self._scan.directions, direction) / REACH
        theirs = self._scan.votes[0] * np.maximum(1 - away**2, 0)
        if theirs.sum() < AUDIBLE:
            self._unheard += 1
            return direction
        self._unheard = 0
        centre = theirs @ self._scan.directions / theirs.sum()
        return self._space.settle(direction + RATE * (centre - direction))
