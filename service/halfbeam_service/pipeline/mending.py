"""Puts right what is wrong with a source's channels, before anything else sees them."""

from collections.abc import Callable

import numpy as np

from halfbeam_service.arrays import RotationMender
from halfbeam_service.stream.items import Samples
from halfbeam_service.stream.setup import Setup


def mender_for(setup: Setup) -> Callable[[Samples], Samples] | None:
    """Any channels after the source's own, such as the playback's, stay as they are."""
    if not setup.array.rotating_loopback:
        return None
    own = setup.channels
    mender = RotationMender(setup.array.rotating_loopback, own, setup.sample_rate)
    return lambda block: np.hstack([mender.process(block[:, :own]), block[:, own:]])
