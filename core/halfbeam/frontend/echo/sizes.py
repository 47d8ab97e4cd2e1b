"""The sizes that the canceller's parts share, in samples at 16 kHz."""

from halfbeam.kernels.lanes import WIDTH

BLOCK = 512  # the echo path is updated once a block
FRAME = 2 * BLOCK
GROUPS = BLOCK // WIDTH  # a frame has BLOCK bins; see `transform`

PARTITIONS = 10
TAPS = PARTITIONS * BLOCK  # 320 ms
LEAD = 128  # taps before the strongest arrival, when the delay leaves room for them
HISTORY = TAPS + 2 * BLOCK  # what the filter and its update need, before the current block

LAGS = 18  # blocks in which the delay is sought, from one block early
MAX_DELAY = (LAGS - 1) * BLOCK
