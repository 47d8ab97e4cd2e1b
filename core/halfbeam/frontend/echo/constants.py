"""The sizes and time constants that the canceller's parts share. Samples are at 16 kHz."""

from halfbeam.kernels.lanes import WIDTH

BLOCK = 512  # samples; the echo path is updated once a block
FRAME = 2 * BLOCK
GROUPS = BLOCK // WIDTH  # a frame has BLOCK bins; see `transform`

PARTITIONS = 10  # blocks, so 320 ms
TAPS = PARTITIONS * BLOCK
LEAD = 128  # taps before the strongest arrival, when the delay leaves room for them
HISTORY = TAPS + FRAME  # what the filter and its update need, before the current block

LAGS = 18  # blocks in which the delay is sought, from one block early
MAX_DELAY = (LAGS - 1) * BLOCK

SHORT_MEMORY, LONG_MEMORY = 0.9, 0.98  # forgetting factors a block: 0.3 s and 1.6 s
INDEPENDENT = 0.25  # the share of the bins that count as independent, in a fit across them
MARGIN = 4.0  # in power: what is this far above an estimate is something else
TINY = 1e-30  # added where a sum may be zero, or may decay into the slow denormal numbers
