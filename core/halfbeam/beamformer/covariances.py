"""The weighted covariances, and the filter that they ask for.

The paper's gradient (7) is Cw / wᴴCw − Vw / wᴴVw, where V is the covariance weighted by the score
function. Here the pilot weights C as well, giving P. The gradient vanishes where w ∝ V⁻¹Pw.
"""

import math
from collections.abc import Iterator

import numpy as np

from halfbeam.beamformer.postfilter import emphasise, output_power
from halfbeam.framing import PADDED_BINS, PERIOD_SECONDS, shares_of_work
from halfbeam.kernels import hermitian, layout
from halfbeam.kernels.hermitian import TINY, inner, row
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import (
    WIDTH,
    load,
    load_real,
    maximum,
    real,
    store,
    total,
    zero_real,
)

FORGETTING = math.exp(-PERIOD_SECONDS / 10.0)  # of the statistics, from period to period
LOADING = 3e-6  # of V's trace; the pilot adds to it
MOST_LOADING = 3e-3  # of a frame's power
EARLY_LOADING = 1e-3  # more at first, when there are too few frames for V to have full rank
PRIOR = 1e-4  # how much of the aim's own steering vector P holds before anyone has spoken
LEAST_RESPONSE, LOW_GROUPS = 0.6, 8  # towards the aim, up to 2 kHz
ASTRAY_RESPONSE = 0.2  # a goal that keeps less of the aim has gone to another talker
ASTRAY_LOADING = 5e-5  # of V's trace, added to its loading each time
RETURNING_NOISE = 1.0  # of the other microphones' power in V
METRIC_FLOOR = 3e-4
EMPTY_BIN = 1e-4  # of the mean power; weaker bins, as resampling leaves them, count less


@kernel
def apply_wanted(
    wanted: Floats, level: Floats, delay_and_sum: Floats, w: Floats, out: Floats
) -> None:
    """out = (P / level + PRIOR · aaᴴ / mics) w, with `delay_and_sum` = a / mics."""
    d = w.shape[1]
    hermitian.multiply(wanted, w, out)
    for g in range(len(w)):
        scale = 1 / load_real(level, g, 0)
        along = inner(delay_and_sum, 0, w, 0, d, g) * (PRIOR * d)
        for i in range(d):
            store(out, g, i, scale * load(out, g, i) + along * load(delay_and_sum, g, i))


@kernel
def restore_scale(goal: Floats, mixing: Floats, delay_and_sum: Floats) -> None:
    """Scale the goal so that the target comes out as it would from delay-and-sum.

    `mixing` is P · goal, so â = mixing / goalᴴmixing is how the goal's output reaches the
    microphones, and the scale is âᴴ · delay_and_sum.
    """
    d = goal.shape[1]
    for g in range(len(goal)):
        image = inner(mixing, 0, delay_and_sum, 0, d, g)
        scale = image / (real(inner(goal, 0, mixing, 0, d, g)) + TINY)
        for i in range(d):
            store(goal, g, i, scale * load(goal, g, i))


@kernel
def load_where_astray(
    goal: Floats, delay_and_sum: Floats, trace: Floats, diagonal_loading: Floats
) -> None:
    """Load V more in low bins whose goal rejects the aim.

    There V holds the target, so V⁻¹a would cancel them by the smallest error in a, and the pilot
    would never hear them again.
    """
    d = goal.shape[1]
    for g in range(len(goal)):
        response = maximum(d * real(inner(delay_and_sum, 0, goal, 0, d, g)), 0)
        astray = maximum(1 - response / ASTRAY_RESPONSE, 0)
        added = ASTRAY_LOADING * astray * astray * load_real(trace, g, 0)
        store(diagonal_loading, g, 0, load_real(diagonal_loading, g, 0) + added)


@kernel
def hold_aim(quietest: Floats, delay_and_sum: Floats, goal: Floats) -> None:
    """Raise aᴴgoal to LEAST_RESPONSE by adding V⁻¹a, which does so with the least noise.

    Long waves sound much alike from everywhere, so a goal that rejects the aim has lost the talker.
    """
    d = goal.shape[1]
    for g in range(len(quietest)):
        missing = maximum(LEAST_RESPONSE / d - real(inner(delay_and_sum, 0, goal, 0, d, g)), 0)
        scale = missing / (real(inner(delay_and_sum, 0, quietest, 0, d, g)) + TINY)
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
        self.goal, self.mixing, self._product = (layout.zeros(PADDED_BINS, mics) for _ in range(3))
        self._powers = (
            layout.zeros(PADDED_BINS, 1, real=True),
            layout.zeros(PADDED_BINS, 1, real=True),
        )
        self._quietest = layout.zeros(LOW_GROUPS * WIDTH, mics)
        self.unwanted_trace, self._diagonal_loading, self._level, self._work = (
            layout.zeros(PADDED_BINS, 1, real=True) for _ in range(4)
        )
        self.periods = 0.0
        """How many periods V remembers."""

    def reset(self) -> None:
        for array in (self.unwanted, self.wanted, self.factor, self.mixing):
            array[:] = 0
        self.unwanted_trace[:] = self._diagonal_loading[:] = self.periods = 0.0

    def forget(self, share: float) -> None:
        """Keep only this share of all that has been learnt."""
        for array in (self.unwanted, self.wanted, self._diagonal_loading):
            array *= np.float32(share)
        self.periods *= share

    def copy_from(self, other: "Statistics") -> None:
        self.start_from(other.unwanted, other.periods)
        self.wanted[:], self._diagonal_loading[:] = other.wanted, other._diagonal_loading

    def start_from(self, unwanted: Floats, periods: float) -> None:
        """Begin with a V that was learnt elsewhere, over so many periods."""
        self.unwanted[:], self.periods = unwanted, periods

    def add_unwanted(self, frames: Floats, weights: Floats, diagonal_loading: Floats) -> None:
        """V ← FORGETTING · V + Σₜ (weightₜ · xₜxₜᴴ + MOST_LOADING · diagonal_loadingₜ · I)"""
        self._work[:] = FORGETTING
        hermitian.accumulate(self.unwanted, self._work, frames, weights)
        self._diagonal_loading *= FORGETTING
        self._diagonal_loading += MOST_LOADING * diagonal_loading.sum(axis=1, keepdims=True) + TINY
        self.periods = FORGETTING * self.periods + 1

    def add_wanted(self, frames: Floats, weights: Floats, forgetting: Floats) -> None:
        """P ← forgetting · P + Σₜ weightₜ · xₜxₜᴴ"""
        hermitian.accumulate(self.wanted, forgetting, frames, weights)

    def change_microphones(self, before: Floats, now: Floats, delay_and_sum: Floats) -> None:
        """before and now are (mics,): 1 for those in use.

        One that comes back counts as having heard noise and the talker while it was away. The
        filter then takes it in gradually, and the voice keeps its level.
        """
        d, returned = self._mics, np.flatnonzero(now > before)
        first, second = np.tril_indices(d)
        for matrix in (self.unwanted, self.wanted):
            matrix *= (now[first] * now[second])[:, None]
        hermitian.trace(self.unwanted, d, self._work)
        noise = RETURNING_NOISE * self._work / before.sum()
        self.unwanted[:, returned * (returned + 3) // 2, :WIDTH] = noise
        is_known = before * now > 0
        for mic in returned.tolist():
            self._impute(mic, is_known, layout.from_lanes(delay_and_sum, PADDED_BINS))
            is_known[mic] = True

    def _impute(self, mic: int, is_known: np.ndarray, a: np.ndarray) -> None:
        """Fill in P as if x[mic] had been bᴴx: the others' delay-and-sum, carried to its place."""
        b = a * is_known
        b *= a[:, [mic]].conj() / (np.vecdot(b, b).real[:, None] + TINY)
        hermitian.multiply(self.wanted, layout.to_lanes(b), self._product)
        column = layout.from_lanes(self._product, PADDED_BINS)
        column[:, mic] = np.vecdot(b, column).real
        later = np.arange(mic, self._mics)
        self.wanted[:, later * (later + 1) // 2 + mic] = layout.to_lanes(column[:, mic:])
        self.wanted[:, row(mic) : row(mic + 1)] = layout.to_lanes(column[:, : mic + 1].conj())

    def steps(self, w: Floats, delay_and_sum: Floats) -> Iterator[None]:
        """Find `goal` and `metric`, from the current filter and the delay-and-sum filter."""
        for part in shares_of_work(self._mics, 7):
            self._find_goal(part, w[part], delay_and_sum[part])
            yield
        emphasise(*self._powers, self._work, self.goal)
        make_metric(self.unwanted, self.wanted, self._level, self._mics, METRIC_FLOOR, self.metric)
        yield

    def _find_goal(self, part: slice, w: Floats, delay_and_sum: Floats) -> None:
        """All that needs these groups' matrices, while they are in the processor's cache."""
        unwanted, wanted, factor = self.unwanted[part], self.wanted[part], self.factor[part]
        trace, level, work = self.unwanted_trace[part], self._level[part], self._work[part]
        d, goal, mixing = self._mics, self.goal[part], self.mixing[part]
        hermitian.trace(unwanted, d, trace)
        hermitian.trace(wanted, d, level)
        level += trace
        np.multiply(trace, np.float32(LOADING + EARLY_LOADING / self.periods**3), out=work)
        work += self._diagonal_loading[part]
        hermitian.cholesky(unwanted, work, d, factor)
        apply_wanted(wanted, level, delay_and_sum, w, goal)
        parts = goal.reshape(len(level), 2 * d, -1)
        parts *= trace  # keeps the solution within single precision
        hermitian.solve(factor, goal, goal)
        hermitian.normalise(goal, d, work)
        apply_wanted(wanted, level, delay_and_sum, goal, mixing)
        restore_scale(goal, mixing, delay_and_sum)
        if len(quietest := self._quietest[part]):
            low = slice(len(quietest))
            load_where_astray(goal[low], delay_and_sum, trace, self._diagonal_loading[part])
            hermitian.solve(factor, delay_and_sum[low], quietest)
            hermitian.normalise(quietest, d, work)
            hold_aim(quietest, delay_and_sum, goal)
        for matrix, out in zip((wanted, unwanted), self._powers, strict=True):
            output_power(matrix, goal, self._product[part], out[part])
