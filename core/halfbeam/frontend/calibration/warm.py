"""Compiling the kernels that only a changing sound would reach."""

import numpy as np

from halfbeam.framing import FRAMES, PADDED_BINS, PERIOD
from halfbeam.frontend.calibration.stage import Calibration
from halfbeam.kernels import layout


def warm_up() -> None:
    rng, nothing = np.random.default_rng(0), np.zeros(2, np.float32)
    calibration = Calibration(np.array([[0, 0, 0], [0, 0.05, 0]]))
    sound = rng.standard_normal((PADDED_BINS, FRAMES, 2)) @ np.array([1, 1j])
    frames = layout.to_lanes(sound.repeat(2, axis=1))
    for period in range(10):
        calibration.update(frames * 3**period, (nothing, nothing, nothing), PERIOD)
