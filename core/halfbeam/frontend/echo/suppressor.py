"""A gate on a voice, closed while only the loudspeaker is heard. It adds no delay.

It is one gain for all frequencies, and 1 whenever anyone else may be speaking, so it cannot colour
a voice. The canceller's verdict comes up to a block late. So the gate also opens, within a few
samples, for anything clearly louder than the residual echo has lately been.
"""

import numpy as np

from halfbeam.frontend.echo.sizes import BLOCK
from halfbeam.kernels.jit import Doubles, Floats, kernel

LOG = 64  # blocks of verdicts that are kept: a voice may trail the canceller by 2 s
HANG = 25  # blocks for which the gate stays open after another sound

DEEPEST = 0.1
LOUDER = 3.0  # in power, than the peak of the residual
SMOOTH = 1 / 64  # of the voice's power, a sample
PEAK_FORGETTING = 0.97  # a block
OPEN, CLOSE = 1 / 24, 1 / 320  # of the gain, a sample
FAINTEST = 1e-30

POWER, LATEST, EARLIER, PEAK, HOLD, GAIN = range(6)


@kernel
def gate(only_echo: Floats, start: int, state: Doubles, voice: Floats) -> None:
    """Scale the voice from sample `start`. only_echo is a ring, with the verdict on each block."""
    for n in range(len(voice)):
        is_echo = only_echo[(start + n) // BLOCK % LOG] > 0
        if (start + n) % BLOCK == 0:
            # The block before last: the verdicts since have cleared it of a word's first sound.
            if is_echo:
                state[PEAK] = max(PEAK_FORGETTING * state[PEAK], state[EARLIER])
            state[EARLIER], state[LATEST] = state[LATEST], 0
        state[POWER] += SMOOTH * (voice[n] * voice[n] + FAINTEST - state[POWER])
        state[LATEST] = max(state[LATEST], state[POWER])
        is_loud = state[POWER] > LOUDER * state[PEAK]
        state[HOLD] = 2 * BLOCK if is_loud else max(state[HOLD] - 1, 0)
        if is_echo and state[HOLD] == 0:
            state[GAIN] += CLOSE * (DEEPEST - state[GAIN])
        else:
            state[GAIN] += OPEN * (1 - state[GAIN])
        voice[n] *= np.float32(state[GAIN])


class Verdicts:
    """For each block, whether nothing but echo has been heard for a while before it."""

    def __init__(self) -> None:
        self.only_echo = np.zeros(LOG, np.float32)
        self.samples = 0
        """How many the canceller has returned."""
        self._hang = 0

    def add(self, was_only_echo: bool) -> None:
        """Judge the block that begins now."""
        self._hang = max(self._hang - 1, 0) if was_only_echo else HANG
        self.only_echo[self.samples // BLOCK % LOG] = not self._hang

    def rewind(self) -> None:
        self.only_echo[:] = self.samples = 0


class Suppressor:
    """Takes one voice sample for each sample that the canceller returns."""

    def __init__(self, verdicts: Verdicts, behind: int) -> None:
        self._verdicts, self._samples = verdicts, verdicts.samples - behind
        self._state = np.zeros(GAIN + 1)
        self._state[GAIN] = 1

    def process(self, voice: Floats) -> None:
        """In place, after the canceller has had the same samples, and at most 2 s more."""
        gate(self._verdicts.only_echo, self._samples, self._state, voice)
        self._samples += len(voice)
