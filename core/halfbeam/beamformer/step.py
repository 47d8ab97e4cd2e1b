"""The step on the manifold of half-length filters.

It lowers (goal − w)ᴴ M (goal − w), summed over the bins, by preconditioned conjugate gradients.
Cutting the goal to half length instead would spoil the very nulls that make it good.
"""

import numpy as np

from halfbeam.framing import BINS, DFT, PADDED_BINS, TAPS
from halfbeam.kernels import fourier, hermitian, layout
from halfbeam.kernels.jit import Floats
from halfbeam.kernels.lanes import WIDTH

STEPS = 3
# Added to the metric, whose mean eigenvalue is 1, before it is inverted. The exact inverse
# proposes huge moves in quiet directions, which the cut then smears into loud ones.
PRECONDITIONER_LOADING = 0.01
REAL_BINS = np.s_[:: (BINS - 1) // WIDTH, :, 0]


def dot(a: Floats, b: Floats) -> float:
    """Re Σ a*b over the whole spectrum, where the first and last bins have no mirror image."""
    return float(np.vdot(a, b) - np.vdot(a[REAL_BINS], b[REAL_BINS]) / 2)


class Descent:
    """Holds the filter w, which is always on the manifold."""

    def __init__(self, mics: int) -> None:
        self.w, self._residual, self._direction, self._work = (
            layout.zeros(PADDED_BINS, mics) for _ in range(4)
        )
        self._factor = layout.zeros(PADDED_BINS, hermitian.row(mics))
        self._loading = layout.zeros(PADDED_BINS, 1, real=True) + PRECONDITIONER_LOADING
        self._signals, self._taps = fourier.new_signals(DFT), layout.aligned((TAPS, mics))
        self._parts = [(first, min(mics - first, WIDTH)) for first in range(0, mics, WIDTH)]

    def start_from(self, w: Floats) -> None:
        self.w[:] = w
        self._project(self.w)

    def taps(self) -> Floats:
        """(mics, TAPS), valid until the next call on this object."""
        for first, count in self._parts:  # irfft(w*) is irfft(w) backwards.
            fourier.inverse(self.w, first, count, self._signals)
            self._signals[0, DFT] = self._signals[0, 0]
            self._taps[:, first : first + count] = self._signals[0, DFT:TAPS:-1, :count]
        return self._taps.T

    def _project(self, w: Floats) -> None:
        """`manifold.project` in place."""
        for first, count in self._parts:
            fourier.inverse(w, first, count, self._signals)
            self._signals[0, 1 : TAPS + 1] = 0
            fourier.forward(self._signals, w, first, count)

    def approach(self, goal: Floats, metric: Floats, count: int = STEPS) -> None:
        w, residual, direction, work = self.w, self._residual, self._direction, self._work
        hermitian.cholesky(metric, self._loading, w.shape[1], self._factor)
        hermitian.multiply(metric, goal - w, residual)
        last = np.inf
        for _ in range(count):
            self._project(residual)
            hermitian.solve(self._factor, residual, work)
            self._project(work)
            size = dot(residual, work)
            if not size > hermitian.TINY:
                return
            np.add(work, size / last * direction, out=direction)
            hermitian.multiply(metric, direction, work)
            length, last = size / dot(direction, work), size
            w += length * direction
            residual -= length * work
