"""Following a talker by small steps, so that it cannot jump to another."""

import numpy as np

from halfbeam.analysis.shared import Analysis
from halfbeam.framing import BANDS, FIRST_BAND, FRAMES, LOOK_AHEAD, PADDED_BINS
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats
from halfbeam.limits import OUTPUT_RATE
from halfbeam.spatial import beams
from halfbeam.spatial.space import FRONT, UP, Space

PROBE_PATH = 0.015  # metres by which a probe changes the path across the array
PROBE_ANGLES = (0.02, 0.15)  # radians
MEMORY = 0.6  # share of the evidence that is kept from period to period
DOUBT = 0.02  # evidence that the talker has not moved
MOMENTUM, ACCELERATION = 0.9, 0.15
ANCHOR_RATE = 0.1


class Tracker:
    """The target's direction, and the beams that point there."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._space = analysis, analysis.space
        self._probe = float(np.clip(PROBE_PATH / self._space.width, *PROBE_ANGLES))
        count = 1 + 2 * min(len(self._space.axes), 2)
        self.beams = layout.zeros(PADDED_BINS, count * analysis.mics)
        """Whitened: the direction itself, then a probe to each side of it along each axis."""
        self.directivity = layout.zeros(PADDED_BINS, count, real=True)
        self.fixed = layout.zeros(PADDED_BINS, analysis.mics)
        """a / mics, with each microphone's sensitivity: delay-and-sum, late by the look-ahead."""
        self._matches = np.zeros((count, FRAMES, BANDS), np.float32)
        self._evenly = layout.zeros(PADDED_BINS, FRAMES, real=True) + 1
        self.direction = self._anchor = self._side = self._velocity = np.zeros(3)
        self._distance: float | None = None
        self._evidence = np.zeros(count // 2)

    def point(self, direction: Doubles, distance: float | None) -> None:
        self.direction, self._distance = direction, distance
        self._side = self._space.side_of(direction)
        self._velocity = np.zeros(3)
        self._evidence[:] = 0
        self.make_beams()

    def make_beams(self) -> None:
        whitener = self._analysis.whitener
        self._axes = _axes_to_move_along(self._space, self.direction)
        offsets = self._probe * np.concatenate([self._axes, -self._axes])
        # Probes may be longer than 1, so that they also flank a talker in the array's plane.
        probes = self.direction + offsets
        delays = self._space.delays(np.vstack([self.direction, probes]), self._distance)
        whitener.beams(delays, self.beams, self.directivity)
        gains = whitener.in_use / (whitener.in_use.sum() * self._analysis.health.trims)
        beams.steer(delays[:1] - LOOK_AHEAD / OUTPUT_RATE, gains, self.fixed)

    def match(self) -> Floats:
        """How well each band of each frame fits the direction, (4, bands)."""
        beams.match_bands(self.beams[:BANDS], self._analysis.white, self._evenly, self._matches[:1])
        return self._matches[0]

    def follow(self, wanted: Floats) -> None:
        """A Newton step up the match of the bins that the pilot gave to the target."""
        beams.match_bands(self.beams[:BANDS], self._analysis.white, wanted, self._matches)
        scores = self._matches[:, :, FIRST_BAND:].sum(axis=(1, 2))
        ahead, behind = scores[1:].reshape(2, -1)
        slope = (ahead - behind) / 2
        curvature = np.maximum(2 * scores[0] - ahead - behind, abs(slope))
        self._evidence = MEMORY * self._evidence + curvature
        correction = self._probe * slope / (self._evidence + DOUBT) @ self._axes
        self._velocity = MOMENTUM * self._velocity + ACCELERATION * correction
        self.direction = self._space.settle(
            self.direction + correction + self._velocity, self._side
        )
        self.make_beams()

    def drift(self) -> float:
        """How far the talker is from where they have lately been, in radians. Call once a period."""
        drift = float(self._space.apart(self.direction, self._anchor))
        self._anchor = self._anchor + (self.direction - self._anchor) * (
            ANCHOR_RATE if drift < 0.5 else 1
        )
        return drift


def _axes_to_move_along(space: Space, direction: Doubles) -> Doubles:
    if len(space.axes) < 3:
        return space.axes
    sideways = np.cross(UP if abs(direction[2]) < 0.9 else FRONT, direction)
    sideways /= np.linalg.norm(sideways)
    return np.stack([sideways, np.cross(direction, sideways)])
