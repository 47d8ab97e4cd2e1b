"""A gain on the filter's output, from its power against the microphones'. It adds no delay.

The filter subtracts large, nearly equal signals. When a channel fails they stop cancelling, and
channel health needs up to a period to notice, so output louder than the microphones is ducked.
So is output far fainter than them while the target is silent, since that is the others leaking.
"""

import numpy as np

from halfbeam.framing import TICK
from halfbeam.kernels.jit import Doubles, Floats, kernel

HEADROOM = 2.0  # over the power of the median microphone
LEAK = 0.16  # share of that power under which a silent target's output is ducked
DEEPEST = 0.25  # the gain that it is ducked to
HEARD_KEEP = 0.87  # of the microphones' envelope from tick to tick; it outlasts the filter's taps
ATTACK, RELEASE = 1 / 64, 1 / 400  # of the output's envelope, a sample
GLIDE = 1 / 24  # of the gain, so that it never clicks
FAINTEST = 1e-30  # stops both envelopes from decaying into the slow denormal numbers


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
def duck(
    samples: Floats, start: int, in_use: Floats, speaking: bool, state: Doubles, out: Floats
) -> None:
    """Scale out[n], which was filtered from samples[: start + n + 1]. state: see `new_state`."""
    heard, power, envelope, gain = state[0], state[1], state[2], state[3]
    for n in range(len(out)):
        now = start + n
        if now % TICK == 0:
            latest = median_power(samples[now - TICK : now], in_use, state[4:])
            heard = max(latest, HEARD_KEEP * heard, FAINTEST)
        power = (1 - ATTACK) * power + (ATTACK * out[n] * out[n] + FAINTEST)
        envelope = max(power, (1 - RELEASE) * envelope)
        share = envelope / max(heard, FAINTEST)
        if share > HEADROOM:  # The louder the fault, the less of the output is the voice.
            wanted = (HEADROOM / share) ** 2
        else:
            wanted = 1 if speaking else min(max(share / LEAK, DEEPEST), 1)
        gain += GLIDE * (wanted - gain)
        out[n] *= gain
    state[0], state[1], state[2], state[3] = heard, power, envelope, gain


def new_state(mics: int) -> Doubles:
    """The four running values of `duck`, then its scratch."""
    return np.zeros(4 + mics)
