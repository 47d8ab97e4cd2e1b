"""The weighted covariances, and the filter that they ask for.

The paper's gradient (7) is Cw / wᴴCw − Vw / wᴴVw, where V is the covariance weighted by the score
function. It vanishes where w ∝ V⁻¹Cw, and so where w ∝ V⁻¹Pw with P = C − V. Nothing here knows
where the weights came from: the paper's source model, or the mask estimator.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from halfbeam.beamformer import postfilter
from halfbeam.framing import FRAMES, PADDED_BINS, PERIOD_SECONDS
from halfbeam.kernels import hermitian, layout
from halfbeam.kernels.hermitian import TINY, inner, row
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH, load, load_real, maximum, real, store, total, zero_real

FORGETTING = math.exp(-PERIOD_SECONDS / 10.0)  # of the statistics, from period to period
LOADING = 3e-6  # of V's trace; the mask estimator adds to it
LEAK_LOADING = 3e-4  # of P's trace: what is so faint in V is the talker, let through by the masks
MOST_LOADING = 3e-3  # of a frame's power
BACKGROUND_LOADING = 0.02  # of the most, for a frame that is known to be without the talker
EARLY_LOADING = 4e-3  # more until the talker is known, since any error in P would cancel them
EARLY_PERIODS = 2.0  # of speech, over which that falls by e
POSTFILTER_AFTER = 12  # periods of speech; sooner, it would fit one word's harmonics
PRIOR = 1e-4  # how much of the aim's own steering vector P holds before anyone has spoken
LEAST_RESPONSE, LOW_GROUPS = 0.6, 8  # towards the aim, up to 2 kHz
RETURNING_NOISE = 1.0  # of the other microphones' power in V
METRIC_FLOOR = 3e-4
EMPTY_BIN = 1e-4  # of the mean power; weaker bins, as resampling leaves them, count less


@kernel
def apply_wanted(
    wanted: Floats, level: Floats, prior: float, delay_and_sum: Floats, w: Floats, out: Floats
) -> None:
    """out = (P / level + prior · aaᴴ / mics) w, with `delay_and_sum` = a / mics."""
    d = w.shape[1]
    hermitian.multiply(wanted, w, out)
    for g in range(len(w)):
        scale = 1 / load_real(level, g, 0)
        along = inner(delay_and_sum, 0, w, 0, d, g) * (prior * d)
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


class Covariances:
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
        self._weights = layout.zeros(PADDED_BINS, FRAMES, real=True)
        self.periods = self.voiced = 0.0
        """How many periods V remembers, and how many P has taken in."""

    def reset(self) -> None:
        for array in (self.unwanted, self.wanted, self.factor, self.mixing):
            array[:] = 0
        self.unwanted_trace[:] = self._diagonal_loading[:] = self.periods = self.voiced = 0.0

    def add_unwanted(self, frames: Floats, weights: Floats, diagonal_loading: Floats) -> None:
        """V ← FORGETTING · V + Σₜ (weightₜ · xₜxₜᴴ + MOST_LOADING · diagonal_loadingₜ · I)"""
        self._work[:] = FORGETTING
        hermitian.accumulate(self.unwanted, self._work, frames, weights)
        self._diagonal_loading *= FORGETTING
        self._diagonal_loading += MOST_LOADING * diagonal_loading.sum(axis=1, keepdims=True) + TINY
        self.periods = FORGETTING * self.periods + 1

    def add_background(self, frames: Floats, powers: Floats, weights: ArrayLike) -> None:
        """`add_unwanted`, with one weight for each frame or band. powers are their xᴴx."""
        self._weights[:] = weights
        self.add_unwanted(frames, self._weights, BACKGROUND_LOADING * self._weights * powers)
        self.periods -= 1 - float(np.mean(self._weights[0]))

    def add_wanted(self, frames: Floats, weights: ArrayLike, forgetting: ArrayLike) -> None:
        """P ← forgetting · P + Σₜ weightₜ · xₜxₜᴴ"""
        self._weights[:], self._work[:] = weights, forgetting
        hermitian.accumulate(self.wanted, self._work, frames, self._weights)
        self.voiced += 1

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

    def find_goal(self, start: Floats, reference: Floats, is_aimed: bool = False) -> None:
        """goal = V⁻¹P · start, scaled so that the target comes out as it does from `reference`."""
        d, goal, trace, level = self._mics, self.goal, self.unwanted_trace, self._level
        hermitian.trace(self.unwanted, d, trace)
        hermitian.trace(self.wanted, d, level)
        prior, early = PRIOR * is_aimed, EARLY_LOADING * math.exp(-self.voiced / EARLY_PERIODS)
        loading = (LOADING + early) * trace + LEAK_LOADING * is_aimed * level
        hermitian.cholesky(self.unwanted, loading + self._diagonal_loading, d, self.factor)
        level += trace
        apply_wanted(self.wanted, level, prior, reference, start, goal)
        parts = goal.reshape(len(level), 2 * d, -1)
        parts *= trace  # keeps the solution within single precision
        hermitian.solve(self.factor, goal, goal)
        hermitian.normalise(goal, d, self._work)
        apply_wanted(self.wanted, level, prior, reference, goal, self.mixing)
        restore_scale(goal, self.mixing, reference)
        make_metric(self.unwanted, self.wanted, level, d, METRIC_FLOOR, self.metric)

    def keep_aim(self, delay_and_sum: Floats) -> None:
        """Mend the goal where it rejects the direction that the talker is known to be in."""
        hermitian.solve(self.factor, delay_and_sum[:LOW_GROUPS], self._quietest)
        hermitian.normalise(self._quietest, self._mics, self._work)
        hold_aim(self._quietest, delay_and_sum, self.goal)

    def postfilter(self, unwanted_scale: Floats | float = 1.0) -> None:
        if self.voiced < POSTFILTER_AFTER:
            return
        for matrix, out in zip((self.wanted, self.unwanted), self._powers, strict=True):
            postfilter.output_power(matrix, self.goal, self._product, out)
        self._powers[1][:] *= unwanted_scale
        postfilter.weigh_bins(*self._powers, self._work, self.goal)
