"""Fixed or automatic gain, followed by a limiter. Neither adds delay."""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from halfbeam.limits import OUTPUT_RATE
from halfbeam_service.audio.auto_gain import AutoGain
from halfbeam_service.wire.pcm import is_within

GainSetting = float | Literal["auto"]

MAX_GAIN_DB = 100


def parse_gain(text: str) -> GainSetting:
    """Read `auto` or decibels, such as `-6` or `20dB`."""
    word = text.strip().lower()
    if word == "auto":
        return "auto"
    try:
        decibels = float(word.removesuffix("db"))
    except ValueError:
        decibels = math.nan
    if not abs(decibels) <= MAX_GAIN_DB:
        raise ValueError(
            f"gain must be auto or a number of decibels from -{MAX_GAIN_DB} to {MAX_GAIN_DB}, "
            f"not {text[:40]!r}"
        )
    return decibels


class Gain:
    """Sets the level of one voice. The result does not depend on how it is cut up."""

    def __init__(self, setting: GainSetting = 0.0, rate: int = OUTPUT_RATE) -> None:
        self._auto = AutoGain(rate) if setting == "auto" else None
        self._factor = 1.0 if setting == "auto" else 10 ** (setting / 20)
        self._limiter = Limiter(rate)

    def process(self, voice: NDArray[np.float32], speaking: bool = True) -> NDArray[np.float32]:
        """(samples,) -> (samples,), within ±1. A sample that is not finite counts as zero.

        Automatic gain takes its level only from what comes while the target is `speaking`.
        """
        if self._auto is None and self._factor == 1 and self._limiter.passes(voice):
            return voice.astype(np.float32)
        samples = np.where(np.isfinite(voice), voice, 0).astype(np.float64)
        samples *= self._auto.factors(samples, speaking) if self._auto else self._factor
        return self._limiter.process(samples).astype(np.float32)


class Limiter:
    """Turns peaks down at once, and back up slowly. Below the knee, samples pass unchanged.

    With the envelope e[n] = max(|x[n]|, e[n-1]·exp(-DECAY / rate)) and the room r = CEILING - KNEE,
    y[n] = x[n] · (KNEE + r·tanh((e[n] - KNEE) / r)) / e[n] wherever e[n] > KNEE.
    """

    KNEE = 0.95
    CEILING = 0.999
    # 60 dB a second: the gain barely moves within one period of a low voice.
    DECAY = math.log(1000)

    def __init__(self, rate: int = OUTPUT_RATE) -> None:
        self._rate = rate
        self._envelope = self.KNEE

    def passes(self, samples: NDArray[np.floating]) -> bool:
        """Whether these samples would come out unchanged. Never if one is not finite."""
        return not len(samples) or (self._envelope <= self.KNEE and is_within(samples, self.KNEE))

    def process(self, samples: NDArray[np.float64]) -> NDArray[np.float64]:
        if self.passes(samples):
            return samples
        magnitudes = np.abs(samples)
        # In logarithms, and with the decay taken out, the recursion is a running maximum.
        decay = self.DECAY / self._rate * np.arange(1, len(samples) + 1)
        peaks = np.maximum.accumulate(np.log(np.maximum(magnitudes, self.KNEE)) + decay)
        envelope = np.exp(np.maximum(peaks, math.log(self._envelope)) - decay)
        # Rounding must not keep the envelope a hair above the knee for ever.
        self._envelope = round(float(envelope[-1]), 12)
        room = self.CEILING - self.KNEE
        allowed: NDArray[np.float64] = self.KNEE + room * np.tanh((envelope - self.KNEE) / room)
        return np.asarray(samples * (allowed / envelope))
