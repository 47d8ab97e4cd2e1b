"""A recording as blocks that can be had again, so that no pass needs it in memory."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Block = NDArray[Any]
"""(frames, channels), as the engine takes it."""
Recording = Callable[[], Iterable[Block]]
"""Each call gives the blocks from the start."""


def recut(blocks: Iterable[Block], frames: int) -> Iterator[Block]:
    """The same audio in blocks of one size, but for the last."""
    held: list[Block] = []
    missing = frames
    for block in blocks:
        while len(block) >= missing:
            yield np.concatenate([*held, block[:missing]])
            held, block, missing = [], block[missing:], frames
        if len(block):
            held.append(block)
            missing -= len(block)
    if held:
        yield np.concatenate(held)
