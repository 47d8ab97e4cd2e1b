"""Plays a scene through the engine, a period at a time."""

import numpy as np

from halfbeam.framing import PERIOD


def periods(engine, mix):
    """Yields each period's number and its `Period`, or None for silence, once it is analysed."""
    late = PERIOD - 1  # A period's update runs during the next one.
    engine.run(mix[:late])
    blocks = np.pad(mix[late:], ((0, late), (0, 0))).reshape(-1, PERIOD, mix.shape[1])
    for number, block in enumerate(blocks):
        engine.run(block)
        yield number, engine.period
