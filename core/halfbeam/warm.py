"""Compiling the kernels before they are needed."""

import numpy as np

from halfbeam.extractor import MultiExtractor
from halfbeam.framing import PERIOD
from halfbeam.limits import OUTPUT_RATE


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that no later call has to wait.

    The kernels are the same for every array and rate.
    """
    engine = MultiExtractor(np.array([[0, 0, 0], [0, 0.1, 0]]), 2 * OUTPUT_RATE)
    engine.steer("main", azimuth=0)
    engine.process(np.random.default_rng(0).normal(0, 0.01, (6 * PERIOD, 1)).repeat(2, axis=1))
