"""What every filter's audio path reads, worked out once for all of them."""

import numpy as np

from halfbeam.beamformer.fir import RING, TickSpectra
from halfbeam.kernels.jit import Floats
from halfbeam.render import ducking


class Feed:
    def __init__(self, mics: int) -> None:
        self.samples = np.zeros((0, mics), np.float32)
        self.start = 0
        """The dry samples, (time, mics), and where the latest span starts in them."""
        self.ticks = TickSpectra(mics)
        self.envelope = np.full(RING, ducking.FAINTEST)
        """The microphones' power before each recent tick."""
        self._powers = np.zeros(mics, np.float32)

    def update(self, samples: Floats, start: int, stop: int, in_use: Floats) -> None:
        self.samples, self.start = samples, start
        self.ticks.update(samples, start, stop)
        ducking.listen(samples, start, stop, in_use, self._powers, self.envelope)
