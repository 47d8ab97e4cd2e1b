"""The step on the manifold of half-length filters.

It lowers (goal − w)ᴴ M (goal − w), summed over the bins, by preconditioned conjugate gradients.
Cutting the goal to half length instead would spoil the very nulls that make it good.
"""

import numpy as np

from halfbeam.framing import BINS, DFT, PADDED_BINS, TAPS
from halfbeam.kernels import fourier, hermitian, layout
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH, load, store, zero_real

STEPS = 3
# Added to the metric, whose mean eigenvalue is 1, before it is inverted. The exact inverse
# proposes huge moves in quiet directions, which the cut then smears into loud ones.
PRECONDITIONER_LOADING = 0.01


@kernel
def to_taps(w: Floats, signals: Floats, taps: Floats) -> None:
    """taps (TAPS, mics) = irfft(w*), which is irfft(w) backwards. signals is scratch."""
    d = w.shape[1]
    for first in range(0, d, WIDTH):
        count = min(d - first, WIDTH)
        fourier.inverse(w, first, count, signals)
        for n in range(TAPS):
            row = taps[n, first:]
            for i in range(count):
                row[i] = signals[0, -n % DFT, i]


@kernel
def project(w: Floats, signals: Floats) -> None:
    """`manifold.project` in place, on lanes (mics). signals is scratch."""
    d = w.shape[1]
    for first in range(0, d, WIDTH):
        count = min(d - first, WIDTH)
        fourier.inverse(w, first, count, signals)
        for n in range(TAPS, DFT):
            store(signals, 0, DFT - n, zero_real())
        fourier.forward(signals, w, first, count)


@kernel
def dot(a: Floats, b: Floats) -> float:
    """Re Σ a*b over the whole spectrum, where the first and last bins have no mirror image."""
    x, y, whole = a.reshape(-1), b.reshape(-1), np.float32(0)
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


class Descent:
    """Holds the filter w, which is always on the manifold."""

    def __init__(self, mics: int) -> None:
        self.w, self._residual, self._direction, self._work = (
            layout.zeros(PADDED_BINS, mics) for _ in range(4)
        )
        self._factor = layout.zeros(PADDED_BINS, hermitian.row(mics))
        self._loading = layout.zeros(PADDED_BINS, 1, real=True) + PRECONDITIONER_LOADING
        self._signals, self._taps = fourier.new_signals(DFT), layout.aligned((TAPS, mics))

    def start_from(self, w: Floats) -> None:
        self.w[:] = w
        project(self.w, self._signals)

    def taps(self) -> Floats:
        """(mics, TAPS), valid until the next call on this object."""
        to_taps(self.w, self._signals, self._taps)
        return self._taps.T

    def approach(self, goal: Floats, metric: Floats, count: int = STEPS) -> None:
        w, residual, direction, work = self.w, self._residual, self._direction, self._work
        hermitian.cholesky(metric, self._loading, w.shape[1], self._factor)
        combine(1.0, goal, -1.0, w, work)
        hermitian.multiply(metric, work, residual)
        last = np.inf
        for _ in range(count):
            project(residual, self._signals)
            hermitian.solve(self._factor, residual, work)
            project(work, self._signals)
            size = dot(residual, work)
            if not size > hermitian.TINY:
                return
            combine(1.0, work, size / last, direction, direction)
            hermitian.multiply(metric, direction, work)
            length, last = size / dot(direction, work), size
            combine(1.0, w, length, direction, w)
            combine(1.0, residual, -length, work, residual)
