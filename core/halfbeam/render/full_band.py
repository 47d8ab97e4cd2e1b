"""Joining a voice's two bands."""

import numpy as np

from halfbeam.kernels.jit import Floats, kernel
from halfbeam.limits import FULL_RATE, OUTPUT_RATE
from halfbeam.resample import CUTOFF, design

RATIO = FULL_RATE // OUTPUT_RATE
HIGH = ":high"  # after a voice's key
# 6.6 kHz, as a share of 8. Higher up, the low band's filter may put a notch in the voice, where a
# small array hears a rival and its talker alike.
CROSSOVER = 0.825


@kernel
def correlate(signal: Floats, taps: Floats, out: Floats) -> None:
    """out[n] += Σⱼ taps[j] · signal[n + j], for a multiple of 8 taps."""
    for j in range(0, len(taps), 8):
        ahead, t = signal[j:], taps[j : j + 8]
        a, b, c, d, e, f, g, h = t[0], t[1], t[2], t[3], t[4], t[5], t[6], t[7]
        for n in range(len(out)):
            first = a * ahead[n] + b * ahead[n + 1] + c * ahead[n + 2] + d * ahead[n + 3]
            second = e * ahead[n + 4] + f * ahead[n + 5] + g * ahead[n + 6] + h * ahead[n + 7]
            out[n] += first + second


@kernel
def add_upsampled(low: Floats, phases: Floats, scratch: Floats, out: Floats) -> None:
    """out[3n + p] += Σⱼ phases[p, j] · low[n + j], faster than `Resampler` on one channel."""
    for p in range(RATIO):
        scratch[:] = 0
        correlate(low, phases[p], scratch)
        for n in range(len(scratch)):
            out[RATIO * n + p] += scratch[n]


class FullBand:
    """The low band resampled to 48 kHz, plus the high band. It holds back `HELD` samples."""

    HELD = 24  # at 16 kHz: the filter's reach

    def __init__(self, sample_rate: int) -> None:
        """The source's rate. With no high band to come, the low one is kept whole."""
        cutoff = CROSSOVER if sample_rate > OUTPUT_RATE else CUTOFF
        self._phases = design(RATIO, 1, self.HELD, cutoff)
        self._low = np.zeros(self.HELD - 1, np.float32)
        self._high = np.zeros(0, np.float32)

    def process(self, low: Floats, high: Floats | None = None) -> Floats:
        """low (n,) at 16 kHz, and high (3n,) at 48 kHz unless there is nothing up there."""
        high = np.zeros(RATIO * len(low), np.float32) if high is None else high
        low, high = np.concatenate([self._low, low]), np.concatenate([self._high, high])
        count = max(0, len(low) + 1 - 2 * self.HELD)
        add_upsampled(low, self._phases, np.empty(count, np.float32), high)
        self._low, self._high = low[count:], high[RATIO * count :]
        return high[: RATIO * count]

    def flush(self) -> Floats:
        return self.process(np.zeros(self.HELD, np.float32))


class FullBands:
    """The same for an engine's voices, which come and go and are all equally long."""

    def __init__(self, sample_rate: int) -> None:
        self._sample_rate, self.position = sample_rate, 0
        """The samples returned so far."""
        self._bands: dict[str, FullBand] = {}
        self._taken = 0

    def process(self, voices: dict[str, Floats], only: str | None) -> dict[str, Floats]:
        keys = [only] if only else [key for key in voices if not key.endswith(HIGH)]
        self._bands = {key: self._bands.get(key) or self._begin() for key in keys}
        self._taken += len(voices[keys[0]])
        full = {key: self._bands[key].process(voices[key], voices.get(key + HIGH)) for key in keys}
        self.position += len(full[keys[0]])
        return full

    def flush(self, voices: dict[str, Floats], only: str | None, length: int) -> dict[str, Floats]:
        """Take the last block, and return the rest up to this length."""
        missing, last = length - self.position, self.process(voices, only)
        self.position = length
        return {k: np.concatenate([last[k], self._bands[k].flush()])[:missing] for k in last}

    def _begin(self) -> FullBand:
        band = FullBand(self._sample_rate)
        band.process(np.zeros(min(self._taken, FullBand.HELD), np.float32))
        return band


def check_output_rate(rate: int) -> None:
    if rate not in (OUTPUT_RATE, FULL_RATE):
        raise ValueError(f"output_rate must be {OUTPUT_RATE} or {FULL_RATE}, not {rate!r}")
