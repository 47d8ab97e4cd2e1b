"""Within each octave, favour the bins in which the filter's output is most surely the talker.

The gain is a mild Wiener gain over its own mean in about an octave. So it takes out what is left
between a voice's usual harmonics and below its pitch, and hardly colours the voice.
"""

import numpy as np

from halfbeam.framing import BINS
from halfbeam.kernels import hermitian
from halfbeam.kernels.hermitian import TINY, inner
from halfbeam.kernels.jit import Floats, allocating_kernel, kernel
from halfbeam.kernels.lanes import load, load_real, real, store

EXPONENT, LEAST_SHARE = 0.75, 0.03
LEAST_GAIN, MOST_GAIN = 0.3, 1.6
TILT, VOICE_STOP = 0.14, 192  # how far that mean leans to the one over all bins up to 3 kHz
# Each bin's octave. The lowest reach up to 375 Hz, so that they have some of any voice in them.
FIRST = (np.arange(BINS) / 1.5).astype(np.int64)
STOP = np.clip((1.5 * np.arange(BINS)).astype(np.int64) + 2, 24, BINS)


@kernel
def output_power(matrix: Floats, w: Floats, work: Floats, out: Floats) -> None:
    """out = wᴴAw, as real lanes (1). work is scratch."""
    hermitian.multiply(matrix, w, work)
    for g in range(len(w)):
        store(out, g, 0, real(inner(w, 0, work, 0, w.shape[1], g)))


@allocating_kernel
def weigh_bins(wanted: Floats, unwanted: Floats, gains: Floats, goal: Floats) -> None:
    """Scale the goal, given wᴴPw and wᴴVw. They and the scratch `gains` are real lanes (1)."""
    own, rest, gain = wanted.ravel(), unwanted.ravel(), gains.ravel()
    sums = np.zeros(BINS + 1)
    for k in range(BINS):
        low, high = max(k - 1, 0), min(k + 1, BINS - 1)
        p, v = max(own[low] + own[k] + own[high], 0), max(rest[low] + rest[k] + rest[high], TINY)
        gain[k] = ((p + LEAST_SHARE * v) / (p + v)) ** EXPONENT
        sums[k + 1] = sums[k] + gain[k]
    for k in range(BINS):
        mean = (sums[STOP[k]] - sums[FIRST[k]]) / (STOP[k] - FIRST[k])
        mean *= (sums[VOICE_STOP] / VOICE_STOP / mean) ** TILT
        gain[k] = min(max(gain[k] / mean, LEAST_GAIN), MOST_GAIN)
    for g in range(len(goal)):
        for i in range(goal.shape[1]):
            store(goal, g, i, load_real(gains, g, 0) * load(goal, g, i))
