"""The trained networks' weights. Reading these packaged files is the core's only I/O.

Each is a NumPy archive of float16 or float32 arrays. Its entry "about" is text that says what the
network was trained on, and by which command.
"""

import functools
from importlib import resources

import numpy as np

from halfbeam.kernels.jit import Floats

ABOUT = "about"


@functools.cache
def load(network: str) -> dict[str, Floats]:
    """Each layer by name. All engines share the arrays, so they must not be changed."""
    with (resources.files(__name__) / f"{network}.npz").open("rb") as file, np.load(file) as saved:
        return {name: saved[name].astype(np.float32) for name in saved if name != ABOUT}
