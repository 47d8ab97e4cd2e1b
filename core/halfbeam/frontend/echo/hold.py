"""Holding the microphones back, which is the only cure for a reference that trails its echo."""

import numpy as np

from halfbeam.kernels.jit import Floats

MARGIN = 64  # samples by which the reference should lead afterwards
MOST = 512


class Hold:
    def __init__(self, mics: int) -> None:
        self._held = np.zeros((0, mics), np.float32)

    @property
    def samples(self) -> int:
        return len(self._held)

    def fit(self, lag: int) -> bool:
        """Suit the hold to the shortest lag, as seen through it. Returns whether it changed."""
        needed = min(max(MARGIN + self.samples - lag, 0), MOST)
        if needed == self.samples or (lag >= 0 and needed > 0):
            return False
        self._held = np.zeros((needed, self._held.shape[1]), np.float32)
        return True

    def delay(self, microphones: Floats) -> Floats:
        if not len(self._held):
            return microphones
        joined = np.concatenate([self._held, microphones])
        self._held[:] = joined[len(microphones) :]
        return joined[: len(microphones)]

    def rewind(self) -> None:
        self._held[:] = 0
