"""Acoustic echo cancellation, with no added delay. README.md explains the method."""

import numpy as np

from halfbeam.frontend.echo.canceller import EchoCanceller
from halfbeam.frontend.echo.constants import BLOCK

__all__ = ["EchoCanceller", "warm_up"]


def warm_up() -> None:
    """Compile the canceller's kernels, most of which first run when an echo has been found."""
    noise = np.random.default_rng(0).normal(0, 0.1, (24 * BLOCK, 1)).astype(np.float32)
    canceller = EchoCanceller(1, 1)
    suppressor = canceller.suppressor()
    canceller.process(noise, noise, noise)
    suppressor.process(noise.ravel())
