"""One whole matrix for each of sixteen bands: (mics, mics, 2 * WIDTH).

Here the lanes of a value are the bands (see `kernels.lanes`), so one loop serves them all.
"""

import numpy as np
from numpy.typing import NDArray

from halfbeam.kernels import layout
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import (
    WIDTH,
    conj,
    load,
    load_real,
    maximum,
    real,
    store,
    zero,
    zero_real,
)

Mask = NDArray[np.bool_]


@kernel
def invert(matrix: Floats, loading: Floats, used: Mask, out: Floats) -> None:
    """out = (A + loading · I)⁻¹ over the used rows and columns, and 0 elsewhere.

    A is Hermitian, and loading is (1, 1, bands). This is the sweep operator on the lower triangle,
    with the upper one as room for the pivot's column.
    """
    d = len(matrix)
    for i in range(d):
        for j in range(i + 1):
            store(out, i, j, load(matrix, i, j) * np.float32(used[i] & used[j]))
        store(out, i, i, load(out, i, i) + load_real(loading, 0, 0) * np.float32(used[i]))
    for k in range(d):
        if not used[k]:
            continue
        # A pivot is at least the loading, unless rounding says otherwise.
        scale = 1 / maximum(real(load(out, k, k)), load_real(loading, 0, 0))
        for i in range(k + 1, d):
            store(out, k, i, conj(load(out, i, k)))
        for i in range(d):
            if i != k:
                ratio = scale * conj(load(out, k, i))
                for j in range(i + 1):
                    if j != k:
                        store(out, i, j, load(out, i, j) - ratio * load(out, k, j))
        for i in range(k):
            store(out, k, i, scale * load(out, k, i))
        for i in range(k + 1, d):
            store(out, i, k, scale * load(out, i, k))
        store(out, k, k, zero() - scale)
    for i in range(d):
        for j in range(i + 1):
            value = zero() - load(out, i, j)
            store(out, j, i, conj(value))
            store(out, i, j, value)


def matrices(mics: int) -> Floats:
    return layout.aligned((mics, mics, 2 * WIDTH))


@kernel
def project(weights: Floats, covariance: Floats, cross: Floats, powers: Floats) -> None:
    """For y = Wx with W real: cross, E[xᵢyᵢ*], lanes (1), and powers, E|yᵢ|², real lanes (1)."""
    d = len(covariance)
    for i in range(d):
        shared, squared = zero(), zero_real()
        for j in range(d):
            weight, inner = real(load(weights, i, j)), zero_real()
            for k in range(j):
                inner += real(load(covariance, j, k)) * real(load(weights, i, k))
            squared += weight * (2 * inner + weight * real(load(covariance, j, j)))
            shared += weight * load(covariance, i, j)
        store(cross, i, 0, shared)
        store(powers, i, 0, squared)


def diagonal(matrix: Floats) -> Floats:
    """A view of the real diagonal, (mics, bands)."""
    return matrix.reshape(-1, 2 * WIDTH)[:: len(matrix) + 1, :WIDTH]
