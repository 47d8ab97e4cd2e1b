"""Keeps the output from ever being much louder than the microphones.

The filter subtracts large, nearly equal signals. When a channel fails they stop cancelling, and
channel health needs up to a period to notice. The guard ducks the output meanwhile, with no delay.
"""

import numpy as np

from halfbeam.framing import TICK
from halfbeam.kernels.jit import Floats, kernel

HEADROOM = 2.0  # over the peak of the median microphone
CEILING_KEEP = 0.93  # from tick to tick, so that it outlasts the filter's taps
ENVELOPE_KEEP = 0.995  # from sample to sample
FAINTEST = 1e-15  # stops both from decaying into the slow denormal numbers


@kernel
def median_peak(samples: Floats, in_use: Floats, peaks: Floats) -> float:
    """The median over the microphones in use of the peaks of (time, mics). peaks is scratch."""
    peaks[:] = 0
    for n in range(len(samples)):
        for i in range(len(peaks)):
            peaks[i] = max(peaks[i], abs(samples[n, i]))
    median, half = 0.0, in_use.sum() / 2
    for i in range(len(peaks)):
        quieter = np.float32(0)
        for j in range(len(peaks)):
            quieter += in_use[j] * np.float32(peaks[j] < peaks[i])
        if in_use[i] and quieter <= half:
            median = max(median, peaks[i])
    return median


@kernel
def limit(samples: Floats, start: int, in_use: Floats, state: Floats, out: Floats) -> None:
    """Duck out[n], which was filtered from samples[: start + n + 1], where it is too loud.

    state (2 + mics,) keeps the ceiling and the output's envelope; the rest is scratch.
    """
    ceiling, envelope = state[0], state[1]
    for n in range(len(out)):
        now = start + n
        if now % TICK == 0:
            peak = median_peak(samples[now - TICK : now], in_use, state[2:])
            ceiling = np.float32(max(HEADROOM * peak, CEILING_KEEP * ceiling, FAINTEST))
        envelope = np.float32(max(abs(out[n]), ENVELOPE_KEEP * envelope, FAINTEST))
        if envelope > ceiling:  # The louder the fault, the less of the output is the voice.
            out[n] *= (ceiling / envelope) ** 2
    state[0], state[1] = ceiling, envelope
