"""Moving between ordinary arrays and the lanes that kernels work on (see `lanes`)."""

import math

import numpy as np

from halfbeam.kernels.jit import Floats
from halfbeam.kernels.lanes import WIDTH

CACHE_LINE = 64


def groups(bins: int) -> int:
    return -(-bins // WIDTH)


def zeros(bins: int, count: int, *, real: bool = False) -> Floats:
    """Lanes (count)."""
    return aligned((groups(bins), count, WIDTH if real else 2 * WIDTH))


def aligned(shape: tuple[int, ...]) -> Floats:
    """Zeros, placed so that no vector load straddles two cache lines.

    A vector may start at any of them: there is room for it past the end.
    """
    size = math.prod(shape)
    memory = np.zeros(size + CACHE_LINE // 4 + WIDTH, np.float32)
    start = -memory.ctypes.data % CACHE_LINE // 4
    return memory[start : start + size].reshape(shape)


def to_lanes(values: np.ndarray) -> Floats:
    """(bins, n) -> a new array of lanes (n), real or complex. For set-up and tests."""
    bins, count = values.shape
    padded = np.pad(values, ((0, -bins % WIDTH), (0, 0)))
    grouped = padded.reshape(-1, WIDTH, count).transpose(0, 2, 1)
    out = zeros(bins, count, real=np.isrealobj(values))
    out[:] = grouped if np.isrealobj(values) else np.dstack([grouped.real, grouped.imag])
    return out


def from_lanes(packed: Floats, bins: int) -> np.ndarray:
    """The inverse of `to_lanes`."""
    values = packed if packed.shape[2] == WIDTH else packed[..., :WIDTH] + 1j * packed[..., WIDTH:]
    return values.transpose(0, 2, 1).reshape(-1, packed.shape[1])[:bins]
