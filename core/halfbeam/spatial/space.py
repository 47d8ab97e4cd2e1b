"""The directions that an array can tell apart.

A flat array hears a direction and its mirror image alike, and a line hears a whole cone alike.
Directions are therefore compared by their part within the array's own line, plane or space.
"""

import math

import numpy as np

from halfbeam.geometry import spacings
from halfbeam.kernels.jit import Doubles, Floats

SPEED_OF_SOUND = 343.0
FLATNESS = 0.02  # an extent under this share of the largest counts as none
FRONT, LEFT, UP = np.eye(3)


def to_vector(azimuth: float, elevation: float) -> Doubles:
    turn, tilt = math.radians(azimuth), math.radians(elevation)
    level = math.cos(tilt)
    return np.array([level * math.cos(turn), level * math.sin(turn), math.sin(tilt)])


def to_angles(direction: Doubles) -> tuple[float, float]:
    """Azimuth, from -180 to 180, and elevation."""
    x, y, z = direction.tolist()
    return math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y)))


def turned(vectors: Doubles, degrees: float) -> Doubles:
    """Rotated about the z axis, from +x towards +y."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return np.asarray(vectors @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]))


# NumPy's own functions take ten times as long on a single vector.
def length_of(vector: Doubles) -> float:
    return math.hypot(*vector.tolist())


def distance_between(a: Doubles, b: Doubles) -> float:
    return math.dist(a.tolist(), b.tolist())


class Space:
    """Directions are unit vectors, (3,) or (count, 3), seen from the microphones' centroid."""

    def __init__(self, positions: Doubles) -> None:
        self.positions = positions - positions.mean(axis=0)
        self.width = float(spacings(positions).max())
        self.axes = _axes_of(self.positions)
        self.use(np.ones(len(positions), np.float32))

    def use(self, in_use: Floats) -> None:
        """With microphones left out, a ring may hear no more than a line does. `axes` stays."""
        axes = _axes_of(self.positions[in_use > 0]) if in_use.sum() > 1 else self.axes
        self._rank, self._heard = len(axes), axes.T @ axes
        # Of the directions that sound alike, report the one in front, or else above, or else left.
        # A line lying flat keeps its directions level.
        order = (FRONT, LEFT, UP) if self._rank == 1 else (FRONT, UP, LEFT)
        sides = [side - side @ self._heard for side in order]
        self._usual_side = next((s / length_of(s) for s in sides if s @ s > 0.3), np.zeros(3))

    def heard(self, vectors: Doubles) -> Doubles:
        """Their parts within the array's line or plane."""
        return np.asarray(vectors @ self._heard)

    def side_of(self, direction: Doubles) -> Doubles:
        """The way in which a direction leaves the array's line or plane."""
        unheard = direction - direction @ self._heard
        return unheard / length_of(unheard) if unheard @ unheard > 1e-4 else self._usual_side

    def settle(self, vectors: Doubles, side: Doubles | None = None) -> Doubles:
        """The directions on one side of the array that sound most like these vectors."""
        if vectors.ndim == 2:
            return np.array([self.settle(vector, side) for vector in vectors])
        heard = vectors @ self._heard
        if (length := length_of(heard)) > 1 or self._rank == 3:
            return heard / (length or 1)
        return heard + math.sqrt(1 - length * length) * (self._usual_side if side is None else side)

    def apart(self, a: Doubles, b: Doubles) -> Doubles:
        """How different directions sound: about their angle in radians, seen broadside."""
        heard = (a - b) @ self._heard
        return np.asarray(np.sqrt(np.vecdot(heard, heard)))

    def grid(self, spacing: float) -> Doubles:
        """Directions about `spacing` apart that cover all that the array can tell apart."""
        if len(self.axes) == 1:
            return self.settle(np.linspace(-1, 1, round(2 / spacing) + 1)[:, None] * self.axes)
        if len(self.axes) == 2:  # circles in the plane, out to the directions that lie in it
            radii = np.linspace(0, 1, round(1 / spacing) + 1)
            return self.settle(np.vstack([_circle(r, spacing) for r in radii]) @ self.axes)
        tilts = np.linspace(-np.pi / 2, np.pi / 2, 2 * round(np.pi / 2 / spacing) + 1)
        circles = [(_circle(math.cos(tilt), spacing), math.sin(tilt)) for tilt in tilts]
        return np.vstack([np.insert(xy, 2, z, axis=1) for xy, z in circles])

    def delays(self, directions: Doubles, distance: float | None) -> Doubles:
        """Seconds by which sound reaches each microphone after the centroid, (count, mics)."""
        ahead = directions @ self.positions.T
        if distance is None:
            return np.asarray(-ahead / SPEED_OF_SOUND)
        # |r·u − p| − r, in a form that keeps its precision however large r is
        excess = (self.positions**2).sum(axis=1) / distance - 2 * ahead
        return np.asarray(
            excess / (np.sqrt(np.maximum(1 + excess / distance, 0)) + 1) / SPEED_OF_SOUND
        )


def _axes_of(positions: Doubles) -> Doubles:
    _, extents, axes = np.linalg.svd(positions - positions.mean(axis=0), full_matrices=False)
    return np.asarray(axes[extents > FLATNESS * extents[0]])


def _circle(radius: float, spacing: float) -> Doubles:
    count = max(1, 2 * round(np.pi * radius / spacing))  # even, so that each has an opposite
    turns = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.stack([radius * np.cos(turns), radius * np.sin(turns)], axis=1)
