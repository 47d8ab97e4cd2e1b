"""The fine aim: small steps towards the direct sound, so that it cannot jump to another talker."""

import math

import numpy as np

from halfbeam.kernels.jit import Doubles
from halfbeam.spatial.space import FRONT, UP, Space, length_of

PROBE_PATH = 0.015  # metres by which a probe changes the path across the array
PROBE_ANGLES = (0.02, 0.15)  # radians
MEMORY = 0.6  # share of the evidence that is kept from period to period
REACH = 0.25  # radians; up to twice that after a pause in a walk
LEASH = 0.09  # radians
FOUND = 0.5  # share of the added reach that a period of clear speech takes back
DOUBT = 2.0  # evidence that the talker has not moved
MOMENTUM, ACCELERATION = 0.95, 0.15
ANCHOR_RATE, SPEED_FORGETTING = 0.1, 0.98


class Course:
    """Where a talker is, and how they are moving."""

    def __init__(self, space: Space, direction: Doubles, distance: float | None) -> None:
        self._space, self.distance = space, distance
        self._probe = float(np.clip(PROBE_PATH / space.width, *PROBE_ANGLES))
        self.direction = self._anchor = direction
        self.side = space.side_of(direction)
        self._axes = _axes_to_move_along(space, direction)
        self._velocity = np.zeros(3)
        self._speed = self._unseen = 0.0
        self._evidence = np.zeros(len(self._axes))

    def delays(self) -> Doubles:
        """(probes, mics): the direction itself, then a step along each axis, then a step back."""
        # Probes may be longer than 1, so that they also flank a talker in the array's plane.
        offsets = self._probe * np.concatenate([np.zeros((1, 3)), self._axes, -self._axes])
        return self._space.delays(self.direction + offsets, self.distance)

    def follow(self, scores: Doubles, speech: float) -> None:
        """A Newton step up the scores, (probes, bands): the match with the target's direct sound.

        A band whose own peak lies out of reach is someone else's, and has no say. speech is the
        log odds that the target is speaking.
        """
        ahead, behind = scores[1:].reshape(2, len(self._axes), -1)
        slope, curvature = (ahead - behind) / 2, np.maximum(2 * scores[0] - ahead - behind, 1e-12)
        reach = REACH + min(self._unseen, REACH)
        away = ((self._probe / reach * slope / curvature) ** 2).sum(axis=0)
        say = np.maximum(1 - away, 0) ** 2
        self._evidence = MEMORY * self._evidence + curvature @ say
        doubt = DOUBT * self._probe**2
        correction = self._probe * (slope @ say) / (self._evidence + doubt) @ self._axes
        self._velocity = MOMENTUM * self._velocity + ACCELERATION * correction
        moved = self.direction + correction + self._velocity
        self.direction = self._space.settle(moved, self.side)
        self._axes = _axes_to_move_along(self._space, self.direction)
        self._unseen *= 1 - FOUND / (1 + math.exp(1 - speech))

    def keep_near(self, point: Doubles) -> None:
        """point lies within the array's line or plane."""
        away = self._space.heard(self.direction) - point
        if (distance := length_of(away)) > LEASH:
            self.direction = self._space.settle(point + LEASH / distance * away, self.side)

    def pass_period(self) -> float:
        """Return how far the talker is from where they have lately been, in radians."""
        drift = float(self._space.apart(self.direction, self._anchor))
        self._anchor = self._anchor + ANCHOR_RATE * (self.direction - self._anchor)
        # Someone who was walking may have walked on in a pause, so the reach grows.
        self._speed = max(ANCHOR_RATE * drift, SPEED_FORGETTING * self._speed)
        self._unseen += 2 * self._speed
        return drift


def _axes_to_move_along(space: Space, direction: Doubles) -> Doubles:
    if len(space.axes) < 3:
        return space.axes
    sideways = np.cross(UP if abs(direction[2]) < 0.9 else FRONT, direction)
    sideways /= np.linalg.norm(sideways)
    return np.stack([sideways, np.cross(direction, sideways)])
