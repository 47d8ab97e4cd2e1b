"""The manifold of short filters: the paper's map F and its adjoint, by FFT.

A separating vector acts as y = wᴴx, so the taps of `w` are irfft(w*). The manifold holds the
`w` whose taps end after `length` samples. Its coordinates `v` are the same taps seen through a
DFT of that length. Equation numbers are those of arXiv:2304.01778.

Bins and taps run along axis 0; any further axes, usually the microphones, are carried along.
`dft` is even, so `w` has dft/2 + 1 bins, and `v` has length//2 + 1.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def dft_length(w: Array) -> int:
    """The length of the DFT that gave these bins."""
    return 2 * (len(w) - 1)


def to_taps(w: Array, length: int) -> Array:
    """The first `length` taps: (bins, ...) -> (length, ...), real."""
    return np.fft.irfft(w.conj(), axis=0)[:length]


def from_taps(taps: Array, dft: int) -> Array:
    """The separating vectors of an FIR filter: (length, ...) -> (dft//2 + 1, ...)."""
    return np.fft.rfft(taps, dft, axis=0).conj()


def project(w: Array, length: int) -> Array:
    """The filter of `length` taps that is nearest to `w`. It adds no delay."""
    return from_taps(to_taps(w, length), dft_length(w))


def coordinates(w: Array, length: int) -> Array:
    """The `v` whose image under `expand` is `project(w, length)`."""
    return from_taps(to_taps(w, length), length)


def expand(v: Array, length: int, dft: int) -> Array:
    """The map, W = V F₁* + V* J F₂* (20): (length//2 + 1, ...) -> (dft/2 + 1, ...)."""
    return from_taps(np.fft.irfft(v.conj(), length, axis=0), dft)


def expand_adjoint(gradient: Array, length: int) -> Array:
    """Turn ∂/∂w* into ∂/∂v*: Ω F₁ᵀ + Ω* F₂ᴴ Jᵀ, which is (21) with its J restored.

    It is the adjoint of `expand` under Re Σ a*b, summed over the bins that are stored.
    """
    dft = dft_length(gradient)
    per_copy = gradient / _copies(dft, gradient.ndim)
    return dft / length * _copies(length, gradient.ndim) * coordinates(per_copy, length)


def _copies(dft: int, ndim: int) -> Array:
    """How often each stored bin occurs in the whole spectrum, shaped (bins, 1, ...)."""
    bins = np.arange(dft // 2 + 1)
    is_own_mirror = 2 * bins % dft == 0
    return np.where(is_own_mirror, 1.0, 2.0).reshape(-1, *[1] * (ndim - 1))
