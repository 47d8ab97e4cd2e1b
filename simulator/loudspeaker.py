"""From the samples that a computer plays to the sound that leaves a loudspeaker."""

from dataclasses import dataclass

import numpy as np

from simulator.signals import RATE, Array, band, read_at


@dataclass(frozen=True)
class Loudspeaker:
    latency: float = 0.0
    """Seconds."""
    drift_ppm: float = 0.0
    """By how much its clock is faster than the microphones'."""
    overdrive: float = 0.0
    """The sound's RMS over the level at which it saturates: 0.3 is mild, and 1 harsh."""
    lowest_hertz: float = 120.0

    def play(self, sound: Array) -> Array:
        clock = np.arange(len(sound)) * (1 + 1e-6 * self.drift_ppm) - self.latency * RATE
        played = read_at(sound, clock) if self.latency or self.drift_ppm else sound
        if self.overdrive:
            ceiling = sound.std() / self.overdrive
            played = ceiling * np.tanh(played / ceiling)
        return band(played, self.lowest_hertz, RATE / 2)
