"""The weighted covariances, and the filter that they ask for.

The paper's gradient (8) is Cw / wᴴCw − Vw / wᴴVw, where V is the covariance weighted by the score
function. Here the pilot weights C as well, giving P. The gradient vanishes where w ∝ V⁻¹Pw.
"""

import math
from collections.abc import Iterator

import numpy as np

from halfbeam.framing import PADDED_BINS, PERIOD_SECONDS
from halfbeam.kernels import hermitian, layout
from halfbeam.kernels.hermitian import TINY, inner, row
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH, load, load_real, maximum, real, store, total, zero_real

KEEP = math.exp(-PERIOD_SECONDS / 8.0)  # of the statistics, from period to period
LOADING = 3e-6  # of V's trace; the pilot adds to it
MOST_CAUTION = 1e-2  # of a frame's power
EARLY_LOADING = 3e-3  # more at first, when there are too few frames for V to have full rank
PRIOR = 1e-4  # how much of the aim's own steering vector P holds before anyone has spoken
LEAST_RESPONSE, LOW_GROUPS = 0.6, 8  # towards the aim, up to 2 kHz
ASTRAY_RESPONSE = 0.2  # a goal that keeps less of the aim has gone to another talker
ASTRAY_CAUTION = 5e-5  # of V's trace, added to its loading each time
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
def load_where_astray(goal: Floats, fixed: Floats, trace: Floats, caution: Floats) -> None:
    """Load V more in low bins whose goal rejects the aim.

    There V holds the target, so V⁻¹a would cancel them by the smallest error in a, and the pilot
    would never hear them again.
    """
    d = goal.shape[1]
    for g in range(LOW_GROUPS):
        response = maximum(d * real(inner(fixed, 0, goal, 0, d, g)), 0)
        astray = maximum(1 - response / ASTRAY_RESPONSE, 0)
        added = ASTRAY_CAUTION * astray * astray * load_real(trace, g, 0)
        store(caution, g, 0, load_real(caution, g, 0) + added)


@kernel
def hold_aim(quietest: Floats, fixed: Floats, goal: Floats) -> None:
    """Raise aᴴgoal to LEAST_RESPONSE by adding V⁻¹a, which does so with the least noise.

    Long waves sound much alike from everywhere, so a goal that rejects the aim has lost the talker.
    """
    d = goal.shape[1]
    for g in range(len(quietest)):
        missing = maximum(LEAST_RESPONSE / d - real(inner(fixed, 0, goal, 0, d, g)), 0)
        scale = missing / (real(inner(fixed, 0, quietest, 0, d, g)) + TINY)
        for i in range(d):
            store(goal, g, i, load(goal, g, i) + scale * load(quietest, g, i))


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
        self._quietest = layout.zeros(LOW_GROUPS * WIDTH, mics)
        self.unwanted_trace, self._caution, self._level, self._work = (
            layout.zeros(PADDED_BINS, 1, real=True) for _ in range(4)
        )
        self.periods = 0.0
        """How many periods V remembers."""

    def reset(self) -> None:
        for array in (self.unwanted, self.wanted, self.factor, self.mixing):
            array[:] = 0
        self.unwanted_trace[:] = self._caution[:] = self.periods = 0.0

    def add_unwanted(self, frames: Floats, weights: Floats, caution: Floats) -> None:
        """V ← KEEP · V + Σₜ (weightₜ · xₜxₜᴴ + MOST_CAUTION · cautionₜ · I)"""
        self._work[:] = KEEP
        hermitian.accumulate(self.unwanted, self._work, frames, weights)
        self._caution *= KEEP
        self._caution += MOST_CAUTION * caution.sum(axis=1, keepdims=True) + TINY
        self.periods = KEEP * self.periods + 1

    def add_wanted(self, frames: Floats, weights: Floats, keep: Floats) -> None:
        """P ← keep · P + Σₜ weightₜ · xₜxₜᴴ"""
        hermitian.accumulate(self.wanted, keep, frames, weights)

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
        self._work += self._caution
        hermitian.cholesky(self.unwanted, self._work, d, self.factor)
        yield
        apply_wanted(self.wanted, level, fixed, w, self.goal)
        parts = self.goal.reshape(len(level), 2 * d, -1)
        parts *= self.unwanted_trace  # keeps the solution within single precision
        hermitian.solve(self.factor, self.goal, self.goal)
        hermitian.normalise(self.goal, d, self._work)
        apply_wanted(self.wanted, level, fixed, self.goal, self.mixing)
        restore_scale(self.goal, self.mixing, fixed)
        load_where_astray(self.goal, fixed, self.unwanted_trace, self._caution)
        hermitian.solve(self.factor, fixed[:LOW_GROUPS], self._quietest)
        hermitian.normalise(self._quietest, d, self._work)
        hold_aim(self._quietest, fixed, self.goal)
        make_metric(self.unwanted, self.wanted, level, d, METRIC_FLOOR, self.metric)
        yield
