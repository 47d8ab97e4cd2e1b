"""Following a talker by small steps, so that the aim cannot jump to another."""

import numpy as np

from halfbeam.kernels.jit import Doubles
from halfbeam.spatial.space import FRONT, UP, Space

PROBE_PATH = 0.015  # metres by which a probe changes the path across the array
PROBE_ANGLES = (0.02, 0.15)  # radians
MEMORY = 0.6  # share of the evidence that is kept from period to period
DOUBT = 0.02  # evidence that the talker has not moved
MOMENTUM, ACCELERATION = 0.9, 0.15
ANCHOR_RATE = 0.1


class Course:
    """Where a talker is, and how they are moving."""

    def __init__(self, space: Space, direction: Doubles, distance: float | None) -> None:
        self._space, self._distance = space, distance
        self._probe = float(np.clip(PROBE_PATH / space.width, *PROBE_ANGLES))
        self.direction = self._anchor = direction
        self._side = space.side_of(direction)
        self._axes = _axes_to_move_along(space, direction)
        self._velocity = np.zeros(3)
        self._evidence = np.zeros(len(self._axes))

    def delays(self) -> Doubles:
        """(probes, mics): the direction itself, then a step along each axis, then a step back."""
        # Probes may be longer than 1, so that they also flank a talker in the array's plane.
        offsets = self._probe * np.concatenate([np.zeros((1, 3)), self._axes, -self._axes])
        return self._space.delays(self.direction + offsets, self._distance)

    def follow(self, scores: Doubles) -> None:
        """A Newton step up the probes' scores: their match with the target's direct sound."""
        ahead, behind = scores[1:].reshape(2, -1)
        slope = (ahead - behind) / 2
        curvature = np.maximum(2 * scores[0] - ahead - behind, abs(slope))
        self._evidence = MEMORY * self._evidence + curvature
        correction = self._probe * slope / (self._evidence + DOUBT) @ self._axes
        self._velocity = MOMENTUM * self._velocity + ACCELERATION * correction
        moved = self.direction + correction + self._velocity
        self.direction = self._space.settle(moved, self._side)
        self._axes = _axes_to_move_along(self._space, self.direction)

    def drift(self) -> float:
        """Radians from where the talker has lately been. Call it once a period."""
        drift = float(self._space.apart(self.direction, self._anchor))
        self._anchor = self._anchor + ANCHOR_RATE * (self.direction - self._anchor)
        return drift


def _axes_to_move_along(space: Space, direction: Doubles) -> Doubles:
    if len(space.axes) < 3:
        return space.axes
    sideways = np.cross(UP if abs(direction[2]) < 0.9 else FRONT, direction)
    sideways /= np.linalg.norm(sideways)
    return np.stack([sideways, np.cross(direction, sideways)])
