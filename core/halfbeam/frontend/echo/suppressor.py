"""The residual echo suppressor: a gate on a voice, closed while only the loudspeaker is heard.

It is one gain for all frequencies, and 1 whenever anyone else may be speaking, so it cannot colour
a voice. The canceller's decision comes up to a block late. So the gate also opens, within a few
samples, for anything clearly louder than the residual echo has lately been.
"""

from collections import deque

import numpy as np

from halfbeam.framing import FRAMES
from halfbeam.frontend.echo.constants import BLOCK, LONG_MEMORY, MARGIN, TINY
from halfbeam.kernels.jit import Doubles, Floats, kernel

RING = 64  # blocks of decisions that are kept: a voice may trail the canceller by 2 s
HANGOVER = 25  # blocks for which the gate stays open after another sound
DEPTH = 0.1  # the closed gate's gain
ATTACK = 1 / 32  # a sample: how fast the voice's power is followed, and the gate opens

POWER, LATEST, EARLIER, PEAK, HOLD, GAIN = range(6)


@kernel
def gate(only_echo: Floats, start: int, state: Doubles, voice: Floats) -> None:
    """Scale the voice from sample `start`. only_echo is a ring, with the decision on each block."""
    for n in range(len(voice)):
        is_echo = only_echo[(start + n) // BLOCK % RING] > 0
        if (start + n) % BLOCK == 0:
            # The block before last: the decisions since have cleared it of a word's first sound.
            if is_echo:
                state[PEAK] = max(LONG_MEMORY * state[PEAK], state[EARLIER])
            state[EARLIER], state[LATEST] = state[LATEST], 0
        state[POWER] += ATTACK * (voice[n] * voice[n] + TINY - state[POWER])
        state[LATEST] = max(state[LATEST], state[POWER])
        is_loud = state[POWER] > MARGIN * state[PEAK]
        state[HOLD] = 2 * BLOCK if is_loud else max(state[HOLD] - 1, 0)
        if is_echo and state[HOLD] == 0:
            state[GAIN] += (DEPTH - state[GAIN]) / BLOCK
        else:
            state[GAIN] += ATTACK * (1 - state[GAIN])
        voice[n] *= np.float32(state[GAIN])


class EchoOnly:
    """For each block, whether an echo is being cancelled, and nothing else was lately heard."""

    def __init__(self) -> None:
        self.only_echo = np.zeros(RING, np.float32)
        self.samples = 0
        """How many the canceller has returned."""
        self._others = deque([False] * HANGOVER, HANGOVER)

    def add(self, has_echo: bool, is_other_sound: bool) -> None:
        """Decide on the block that begins now, by the one that has ended."""
        self._others.append(is_other_sound)
        self.only_echo[self.samples // BLOCK % RING] = has_echo and not any(self._others)

    def take_back(self) -> None:
        """The sound of the last few blocks has turned out to be echo."""
        for age in range(1, FRAMES + 1):
            self._others[-age] = False

    def rewind(self) -> None:
        self.only_echo[:] = self.samples = 0


class Suppressor:
    """Takes one voice sample for each sample that the canceller returns."""

    def __init__(self, decisions: EchoOnly, behind: int) -> None:
        self._decisions, self._samples = decisions, decisions.samples - behind
        self._state = np.zeros(GAIN + 1)
        self._state[GAIN] = 1

    def process(self, voice: Floats) -> None:
        """In place, after the canceller has had the same samples, and at most 2 s more."""
        gate(self._decisions.only_echo, self._samples, self._state, voice)
        self._samples += len(voice)
