"""The step on the manifold of half-length filters.

It lowers (goal − w)ᴴ M (goal − w), summed over the bins, by preconditioned conjugate gradients.
Cutting the goal to half length instead would spoil the very nulls that make it good.
"""

from collections.abc import Iterator

import numpy as np
import rocket_fft

from halfbeam.framing import BINS, DFT, PADDED_BINS, TAPS, shares_of_work
from halfbeam.kernels import hermitian, layout
from halfbeam.kernels.jit import Complexes, Floats, kernel
from halfbeam.kernels.lanes import WIDTH, load, store

STEPS = 4
# Added to the metric, whose mean eigenvalue is 1, before it is inverted. The exact inverse
# proposes huge moves in quiet directions, which the cut then smears into loud ones.
PRECONDITIONER_LOADING = 0.01
LAST_AXIS = np.array([1])


@kernel
def to_taps(w: Floats, rows: Complexes, taps: Floats) -> None:
    """taps[:, :DFT] = irfft(w*). w lanes (mics); rows is scratch."""
    layout.unpack(w, rows)
    rocket_fft.c2r(rows[:, :BINS], taps[:, :DFT], LAST_AXIS, True, 1 / DFT, 1)


@kernel
def project(w: Floats, rows: Complexes, taps: Floats) -> None:
    """`manifold.project` in place, on lanes (mics). The others are scratch."""
    to_taps(w, rows, taps)
    taps[:, TAPS:] = 0
    rocket_fft.r2c(taps[:, :DFT], rows[:, :BINS], LAST_AXIS, False, 1.0, 1)
    rows[:, BINS:] = 0
    layout.pack(rows, w)


@kernel
def dot(a: Floats, b: Floats) -> float:
    """Re Σ a*b over the whole spectrum, where the first and last bins have no mirror image."""
    x, y, whole = a.ravel(), b.ravel(), np.float32(0)
    for n in range(len(x)):
        whole += x[n] * y[n]
    ends = 0.0
    for g, lane in ((0, 0), divmod(BINS - 1, WIDTH)):
        for i in range(a.shape[1]):
            ends += a[g, i, lane] * b[g, i, lane]
    return float(whole - ends / 2)


@kernel
def combine(a: float, x: Floats, b: float, y: Floats, out: Floats) -> None:
    """out = a · x + b · y"""
    for g in range(len(out)):
        for i in range(out.shape[1]):
            store(out, g, i, a * load(x, g, i) + b * load(y, g, i))


def factorise(matrix: Floats, loading: Floats, d: int, factor: Floats) -> Iterator[None]:
    """`hermitian.cholesky`, in steps."""
    for groups in shares_of_work(d):
        hermitian.cholesky(matrix[groups], loading[groups], d, factor[groups])
        yield


class Descent:
    """Holds the filter w, which is always on the manifold."""

    def __init__(self, mics: int) -> None:
        self.w, self._residual, self._direction, self._work = (
            layout.zeros(PADDED_BINS, mics) for _ in range(4)
        )
        self._factor = layout.zeros(PADDED_BINS, hermitian.row(mics))
        self._loading = layout.zeros(PADDED_BINS, 1, real=True) + PRECONDITIONER_LOADING
        self._scratch = (
            np.zeros((mics, PADDED_BINS), np.complex64),
            np.zeros((mics, DFT + WIDTH), np.float32),
        )

    def start_from(self, w: Floats) -> None:
        self.w[:] = w
        project(self.w, *self._scratch)

    def taps(self) -> Floats:
        """(mics, TAPS), valid until the next call on this object."""
        to_taps(self.w, *self._scratch)
        return self._scratch[1][:, :TAPS]

    def steps(self, goal: Floats, metric: Floats, count: int) -> Iterator[None]:
        w, residual, direction, work = self.w, self._residual, self._direction, self._work
        yield from factorise(metric, self._loading, w.shape[1], self._factor)
        combine(1.0, goal, -1.0, w, work)
        hermitian.multiply(metric, work, residual)
        last = np.inf
        for _ in range(count):
            project(residual, *self._scratch)
            hermitian.solve(self._factor, residual, work)
            project(work, *self._scratch)
            size = dot(residual, work)
            if not size > hermitian.TINY:
                return
            combine(1.0, work, size / last, direction, direction)
            hermitian.multiply(metric, direction, work)
            length, last = size / dot(direction, work), size
            combine(1.0, w, length, direction, w)
            combine(1.0, residual, -length, work, residual)
            yield
