"""Compiling the kernels before they are needed."""

import numpy as np

from halfbeam import calibration, echo
from halfbeam.extractor import MultiExtractor
from halfbeam.framing import PERIOD
from halfbeam.limits import OUTPUT_RATE


def warm_up(references: bool = True) -> None:
    """Compile every kernel, or load it from the cache, so that no later call has to wait.

    The kernels are the same for every array and rate. With `references=False`, the echo
    canceller's are left for when they are first needed.
    """
    engine = MultiExtractor(np.array([[0, 0, 0], [0, 0.1, 0]]), 2 * OUTPUT_RATE, denoise=True)
    engine.steer("one", azimuth=0)
    engine.steer("any", anyone=True)
    noise = np.random.default_rng(0).normal(0, 0.01, (8 * PERIOD, 2))
    engine.process(noise[:, :1] + noise / 10)
    calibration.warm_up()
    if references:
        echo.warm_up()
