"""Puts the channels of a board that rotates them back in order, before anything else sees them."""

from collections.abc import Callable

import numpy as np

from halfbeam_service.arrays import Array, RotationMender
from halfbeam_service.sources.base import Samples


def mender_for(
    array: Array, channels: int, sample_rate: int
) -> Callable[[Samples], Samples] | None:
    """`channels` counts the board's own. Any after them, such as the playback, stay as they are."""
    if not array.rotating_loopback:
        return None
    mender = RotationMender(array.rotating_loopback, channels, sample_rate)
    return lambda block: np.hstack([mender.process(block[:, :channels]), block[:, channels:]])
