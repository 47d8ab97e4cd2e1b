"""Keeps the output from being louder than the microphones.

The filter subtracts large, nearly equal signals. When a channel fails they stop cancelling, and
channel health needs up to a period to notice. The guard ducks the output meanwhile, with no delay.
"""

import numpy as np

from halfbeam.framing import TICK
from halfbeam.kernels.jit import Doubles, Floats, kernel

HEADROOM = 2.0  # over the power of the median microphone
CEILING_KEEP = 0.87  # from tick to tick, so that it outlasts the filter's taps
ATTACK, RELEASE = 1 / 64, 1 / 400  # of the output's envelope, a sample
FAINTEST = 1e-30  # stops both from decaying into the slow denormal numbers


@kernel
def median_power(samples: Floats, in_use: Floats, powers: Doubles) -> float:
    """The median mean square of (time, mics) over the microphones in use. powers is scratch."""
    for i in range(len(powers)):
        squares = np.float32(0)
        for n in range(len(samples)):
            squares += samples[n, i] * samples[n, i]
        powers[i] = squares / len(samples)
    median, half = 0.0, in_use.sum() / 2
    for i in range(len(powers)):
        quieter = np.float32(0)
        for j in range(len(powers)):
            quieter += in_use[j] * np.float32(powers[j] < powers[i])
        if in_use[i] and quieter <= half:
            median = max(median, powers[i])
    return median


@kernel
def limit(samples: Floats, start: int, in_use: Floats, state: Doubles, out: Floats) -> None:
    """Duck out[n], which was filtered from samples[: start + n + 1], where it is too loud.

    state (3 + mics,) keeps the ceiling, the output's power and its envelope; the rest is scratch.
    """
    ceiling, power, envelope = state[0], state[1], state[2]
    for n in range(len(out)):
        now = start + n
        if now % TICK == 0:
            heard = median_power(samples[now - TICK : now], in_use, state[3:])
            ceiling = max(HEADROOM * heard, CEILING_KEEP * ceiling, FAINTEST)
        power = (1 - ATTACK) * power + (ATTACK * out[n] * out[n] + FAINTEST)
        envelope = max(power, (1 - RELEASE) * envelope)
        if envelope > ceiling:  # The louder the fault, the less of the output is the voice.
            out[n] *= (ceiling / envelope) ** 2
    state[0], state[1], state[2] = ceiling, power, envelope
