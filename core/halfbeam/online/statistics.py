"""The weighted covariances, and the filter that they ask for.

The paper's gradient (8) is Cw / wᴴCw − Vw / wᴴVw, where V is the covariance weighted by the score
function. Here the pilot weights C as well, giving P. The gradient vanishes where w ∝ V⁻¹Pw.
"""

from collections.abc import Iterator

import numpy as np

from halfbeam.framing import PADDED_BINS
from halfbeam.kernels import hermitian, layout
from halfbeam.kernels.hermitian import TINY, inner, row
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import load, load_real, real, store, total, zero_real

LOADING = 1e-5  # of V's trace
EARLY_LOADING = 3e-3  # more at first, when there are too few frames for V to have full rank
PRIOR = 1e-4  # how much of the aim's own steering vector P holds before anyone has spoken
METRIC_FLOOR = 1e-3
EMPTY_BIN = 1e-4  # of the mean power; weaker bins, as resampling leaves them, count less


@kernel
def apply_wanted(wanted: Floats, level: Floats, fixed: Floats, w: Floats, out: Floats) -> None:
    """out = (P / level + PRIOR · aaᴴ / mics) w, with `fixed` = a / mics."""
    d = w.shape[1]
    hermitian.multiply(wanted, w, out)
    for g in range(len(w)):
        scale = 1 / load_real(level, g, 0)
        along = inner(fixed, 0, w, 0, d, g) * (PRIOR * d)
        for i in range(d):
            store(out, g, i, scale * load(out, g, i) + along * load(fixed, g, i))


@kernel
def restore_scale(goal: Floats, mixing: Floats, fixed: Floats) -> None:
    """Scale the goal so that the target comes out as it would from delay-and-sum.

    `mixing` is P · goal, so â = mixing / goalᴴmixing is how the goal's output reaches the
    microphones, and the scale is âᴴ · fixed.
    """
    d = goal.shape[1]
    for g in range(len(goal)):
        image = inner(mixing, 0, fixed, 0, d, g)
        scale = image / (real(inner(goal, 0, mixing, 0, d, g)) + TINY)
        for i in range(d):
            store(goal, g, i, scale * load(goal, g, i))


@kernel
def make_metric(
    unwanted: Floats, wanted: Floats, level: Floats, d: int, floor: float, out: Floats
) -> None:
    """M = (V + P) · mics / level + floor · I, where level is the trace of V + P."""
    mean = 0.0
    for g in range(1, len(level)):
        mean += total(load_real(level, g, 0)) / PADDED_BINS
    for g in range(len(level)):
        scale = (zero_real() + d) / (load_real(level, g, 0) + EMPTY_BIN * mean)
        for n in range(row(d)):
            store(out, g, n, scale * (load(unwanted, g, n) + load(wanted, g, n)))
        for i in range(d):
            store(out, g, row(i) + i, load(out, g, row(i) + i) + floor)


class Statistics:
    def __init__(self, mics: int) -> None:
        self._mics = mics
        self.unwanted, self.wanted, self.factor, self.metric = (
            layout.zeros(PADDED_BINS, row(mics)) for _ in range(4)
        )
        """V, P, the Cholesky factor of V, and M"""
        self.goal, self.mixing = (layout.zeros(PADDED_BINS, mics) for _ in range(2))
        self.unwanted_trace, self._level, self._work = (
            layout.zeros(PADDED_BINS, 1, real=True) for _ in range(3)
        )
        self.periods = 0.0
        """How many periods V remembers."""

    def reset(self) -> None:
        for array in (self.unwanted, self.wanted, self.factor, self.mixing, self.unwanted_trace):
            array[:] = 0
        self.periods = 0.0

    def keep_only(self, gains: Floats) -> None:
        """Scale each microphone's rows and columns. gains (mics,)"""
        first, second = np.tril_indices(self._mics)
        for matrix in (self.unwanted, self.wanted):
            matrix *= (gains[first] * gains[second])[:, None]

    def steps(self, w: Floats, fixed: Floats) -> Iterator[None]:
        """Find `goal` and `metric`, from the current filter and the delay-and-sum filter."""
        d, level = self._mics, self._level
        hermitian.trace(self.unwanted, d, self.unwanted_trace)
        hermitian.trace(self.wanted, d, level)
        level += self.unwanted_trace
        loading = LOADING + EARLY_LOADING / self.periods**3
        np.multiply(self.unwanted_trace, np.float32(loading), out=self._work)
        hermitian.cholesky(self.unwanted, self._work, d, self.factor)
        yield
        apply_wanted(self.wanted, level, fixed, w, self.goal)
        parts = self.goal.reshape(len(level), 2 * d, -1)
        parts *= self.unwanted_trace  # keeps the solution within single precision
        hermitian.solve(self.factor, self.goal, self.goal)
        hermitian.normalise(self.goal, d, self._work)
        apply_wanted(self.wanted, level, fixed, self.goal, self.mixing)
        restore_scale(self.goal, self.mixing, fixed)
        make_metric(self.unwanted, self.wanted, level, d, METRIC_FLOOR, self.metric)
        yield
