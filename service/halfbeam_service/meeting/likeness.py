"""Tells when two targets carry the same voice, as a talker and their reflection do."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from halfbeam.limits import OUTPUT_RATE

# Two people who speak at once reach about 0.7 where one leaks into the other's voice.
SAME_VOICE = 0.9
# Over a word or two, any two levels may rise and fall together.
LEAST_EVIDENCE_SECONDS = 1.5
# A sound is safe in another voice if it is at most this much weaker there, in power: 6 dB.
WEAKER = 4.0
# The most that may be lost with a copy, in seconds at the level of its speech.
MOST_LOST_SECONDS = 0.2


class Likeness:
    """Voices go by number. In doubt, none is a copy.

    Levels that go together are not enough: while one person speaks, every other voice holds a faint
    leak of them. So the original must also hold all that the copy does, whether it is taken for
    speech or not.
    """

    def __init__(self) -> None:
        # While the first speaks, the sum of x xᵀ, where x = (1, its level in dB, the second's).
        self._sums: dict[tuple[int, int], NDArray[np.float64]] = defaultdict(
            lambda: np.zeros((3, 3))
        )
        # Energies: all of a voice's, that of its speech, and the first's that the second holds too.
        self._whole: dict[int, float] = defaultdict(float)
        self._spoken: dict[tuple[int, int], float] = defaultdict(float)
        self._shared: dict[tuple[int, int], float] = defaultdict(float)

    def update(self, voices: Mapping[int, NDArray[np.float32]], speaking: Iterable[int]) -> None:
        """Take the next few tens of milliseconds of each voice."""
        energies = {key: float(voice @ voice) for key, voice in voices.items()}
        for key, energy in energies.items():
            self._whole[key] += energy
        for first, second in permutations(energies, 2):
            self._shared[first, second] += min(energies[first], WEAKER * energies[second])
        for first in speaking:
            samples = len(voices[first])
            for second in energies.keys() - {first}:
                powers = np.array([energies[first], energies[second]]) / max(samples, 1)
                x = (1.0, *(10 * np.log10(powers + 1e-12)))
                self._sums[first, second] += samples * np.outer(x, x)
                self._spoken[first, second] += energies[first]

    def is_copy(self, first: int, second: int) -> bool:
        """Whether the second carries all that the first says."""
        sums = self._sums[first, second]
        seconds = sums[0, 0] / OUTPUT_RATE
        lost = self._whole[first] - self._shared[first, second]
        if seconds < LEAST_EVIDENCE_SECONDS:
            return False
        if lost > MOST_LOST_SECONDS * self._spoken[first, second] / seconds:
            return False
        means = sums[0, 1:] / sums[0, 0]
        covariance = sums[1:, 1:] / sums[0, 0] - np.outer(means, means)
        spread = math.sqrt(max(covariance[0, 0], 1.0) * max(covariance[1, 1], 1.0))
        return bool(covariance[0, 1] > SAME_VOICE * spread)
