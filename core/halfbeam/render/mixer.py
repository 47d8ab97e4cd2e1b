"""Joins the talkers' filters into one voice, sample by sample.

The analysis is a period late, but a returning talker's own filter gives the loudest output from
their first syllable. So each filter's gain follows its power against the loudest one's.
"""

import numpy as np

from halfbeam.kernels.jit import Doubles, Floats, kernel
from halfbeam.render.ducking import FAINTEST

ATTACK, RELEASE = 1 / 64, 1 / 1600  # of the envelopes, a sample
GLIDE = 1 / 48  # of the gains


@kernel
def mix(voices: Floats, floors: Doubles, contends: Doubles, state: Doubles, out: Floats) -> None:
    """out = Σₖ gainₖ · voicesₖ, with gainₖ gliding to max(floorₖ, (envelopeₖ / the largest)²).

    voices (filters, samples). contends (filters,) is 0 for those that only get their floor.
    state (3, filters) keeps each one's power, envelope and gain.
    """
    for n in range(len(out)):
        loudest = FAINTEST
        for k in range(len(voices)):
            state[0, k] += ATTACK * (contends[k] * voices[k, n] ** 2 + FAINTEST - state[0, k])
            state[1, k] = max(state[0, k], (1 - RELEASE) * state[1, k])
            loudest = max(loudest, state[1, k])
        mixed, per_loudest = 0.0, 1 / loudest
        for k in range(len(voices)):
            wanted = max(floors[k], contends[k] * (state[1, k] * per_loudest) ** 2, FAINTEST)
            state[2, k] += GLIDE * (wanted - state[2, k])
            mixed += state[2, k] * voices[k, n]
        out[n] = np.float32(mixed)
