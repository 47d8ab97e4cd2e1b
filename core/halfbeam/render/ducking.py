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
HEARD_FORGETTING = 0.87  # of the microphones' envelope, a tick; it outlasts the filter's taps
ATTACK, RELEASE = 1 / 64, 1 / 400  # of the output's envelope, a sample
GLIDE = 1 / 24  # of the gain, so that it never clicks
FAINTEST = 1e-30  # stops both envelopes from decaying into the slow denormal numbers


@kernel
def median_power(samples: Floats, in_use: Floats, powers: Floats) -> float:
    """The median mean square of (time, mics) over the microphones in use. powers is scratch."""
    half = np.float32(0)
    for i in range(len(powers)):
        powers[i], half = 0, half + in_use[i] / np.float32(2)
    for n in range(len(samples)):
        for i in range(len(powers)):
            powers[i] += samples[n, i] * samples[n, i]
    median = 0.0
    for i in range(len(powers)):
        quieter = np.float32(0)
        for j in range(len(powers)):
            quieter += in_use[j] * np.float32(powers[j] < powers[i])
        if in_use[i] and quieter <= half:
            median = max(median, powers[i])
    return median / len(samples)


@kernel
def listen(
    samples: Floats, start: int, stop: int, in_use: Floats, powers: Floats, heard: Doubles
) -> None:
    """heard, a ring by tick, gets the envelope after each tick that ends in (start, stop]."""
    for tick in range(start // TICK, stop // TICK):
        latest = median_power(samples[tick * TICK : (tick + 1) * TICK], in_use, powers)
        decayed = HEARD_FORGETTING * heard[tick % len(heard)]
        heard[(tick + 1) % len(heard)] = max(latest, decayed, FAINTEST)


@kernel
def duck(heard: Doubles, start: int, speaking: bool, state: Doubles, out: Floats) -> None:
    """Scale out[n], which belongs to sample start + n. state holds the three running values."""
    power, envelope, gain = state[0], state[1], state[2]
    per_heard = 0.0
    for n in range(len(out)):
        if n == 0 or (start + n) % TICK == 0:
            per_heard = 1 / heard[(start + n) // TICK % len(heard)]
        power = (1 - ATTACK) * power + (ATTACK * out[n] * out[n] + FAINTEST)
        envelope = max(power, (1 - RELEASE) * envelope)
        share = envelope * per_heard
        if share > HEADROOM:  # The louder the fault, the less of the output is the voice.
            wanted = (HEADROOM / share) ** 2
        else:
            wanted = 1 if speaking else min(max(share / LEAK, DEEPEST), 1)
        gain += GLIDE * (wanted - gain)
        out[n] *= gain
    state[0], state[1], state[2] = power, envelope, gain
