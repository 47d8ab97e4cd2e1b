"""A head or a housing between the microphones."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from simulator.signals import RATE, SPEED_OF_SOUND, Array


@dataclass(frozen=True, eq=False)
class Body:
    """A rigid sphere, by the model of Brown and Duda (1998)."""

    normals: Array
    """(mics, 3): unit vectors out of the surface. A microphone with zeros is not shaded."""
    radius: float

    def shade(self, directions: Array) -> tuple[Array, Array]:
        """For sound from (count, 3): the detour in metres and the treble's gain, (count, mics)."""
        cosine = np.clip(directions @ self.normals.T, -1, 1)
        angle = np.arccos(cosine)
        detour = self.radius * np.maximum(angle - np.pi / 2 + cosine, 0)
        treble = 1.05 + 0.95 * np.cos(angle * 180 / 150)
        return detour, np.where(self.normals.any(axis=1), treble, 1)

    def treble(self, sound: Array) -> Array:
        """The part of (samples, mics) whose waves are too short to bend round."""
        corner = min(SPEED_OF_SOUND / (np.pi * self.radius), 0.4 * RATE)
        high_pass = signal.butter(1, corner, "high", fs=RATE)
        return np.asarray(signal.lfilter(*high_pass, sound, axis=0), "f4")
