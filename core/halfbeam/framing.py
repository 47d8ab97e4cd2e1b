"""The sizes that all stages share, in samples at 16 kHz."""

import functools
import math

import numpy as np

from halfbeam.kernels.lanes import WIDTH
from halfbeam.limits import OUTPUT_RATE

DFT = 1024
TAPS = DFT // 2  # the half-length filter
LOOK_AHEAD = 128  # the taps that lie in the future: 8 ms of the 10 that may be held back

HOP = DFT // 2
FRAMES = 4  # analysed together; the kernels are unrolled for this number
PERIOD = FRAMES * HOP  # one update of the filter
PERIOD_SECONDS = PERIOD / OUTPUT_RATE
TICK = 64  # an update is spread over its period, one step a tick

BINS = DFT // 2 + 1
GROUPS = -(-BINS // WIDTH)  # a group of bins is a band of 250 Hz
PADDED_BINS = GROUPS * WIDTH
HERTZ = np.arange(PADDED_BINS) * OUTPUT_RATE / DFT

# The work on a large array's matrices is cut up, so that each step takes about as long. An update
# of 64 microphones has 30 steps, and must not have more than a period has ticks.
LARGE_ARRAY = 24  # microphones


@functools.cache
def shares_of_work(mics: int, steps: int) -> tuple[slice, ...]:
    """The groups of bins that each step takes, of work that 64 microphones need `steps` for."""
    size = -(-GROUPS // (math.ceil(steps * (mics / 64) ** 2) if mics > LARGE_ARRAY else 1))
    return tuple(slice(first, first + size) for first in range(0, GROUPS, size))


# The bands that directions are judged in, 250 to 6000 Hz.
FIRST_BAND, BANDS = 1, 24
