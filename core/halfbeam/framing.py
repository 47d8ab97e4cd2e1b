"""The sizes that all stages share, in samples at 16 kHz."""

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
TICK = 64  # the stages of an update run this far apart

BINS = DFT // 2 + 1
GROUPS = -(-BINS // WIDTH)  # a group of bins is a band of 250 Hz
PADDED_BINS = GROUPS * WIDTH
HERTZ = np.arange(PADDED_BINS) * OUTPUT_RATE / DFT

SILENCE = 1e-22  # mean square

# The bands that directions are judged in, 250 to 6000 Hz.
FIRST_BAND, BANDS = 1, 24
