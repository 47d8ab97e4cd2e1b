"""Tells when two targets carry the same voice, as a talker and their reflection do."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from halfbeam_service.sources.base import Samples

# Two people who speak at once reach about 0.7 where one leaks into the other's voice.
SAME_VOICE = 0.9


class Likeness:
    """The correlation of one voice's level in dB with another's, while the first is speaking."""

    def __init__(self) -> None:
        # The sum of x xᵀ, where x = (1, the first's level, the second's).
        self._sums: dict[tuple[int, int], NDArray[np.float64]] = defaultdict(
            lambda: np.zeros((3, 3))
        )

    def update(self, voices: Mapping[int, Samples], speaking: Iterable[int]) -> None:
        """Take the next few tens of milliseconds of each voice."""
        levels = {key: 10 * math.log10(np.mean(voice**2) + 1e-12) for key, voice in voices.items()}
        for first in speaking:
            for second in levels.keys() - {first}:
                x = (1.0, levels[first], levels[second])
                self._sums[first, second] += len(voices[first]) * np.outer(x, x)

    def is_copy(self, first: int, second: int) -> bool:
        """Whether the second carries what the first says."""
        if (sums := self._sums.get((first, second))) is None:
            return False
        means = sums[0, 1:] / sums[0, 0]
        covariance = sums[1:, 1:] / sums[0, 0] - np.outer(means, means)
        spread = math.sqrt(max(covariance[0, 0], 1.0) * max(covariance[1, 1], 1.0))
        return bool(covariance[0, 1] > SAME_VOICE * spread)
