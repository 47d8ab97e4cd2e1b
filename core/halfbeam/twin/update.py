"""Twin of `halfbeam.online.statistics` and `halfbeam.online.descent`."""

import numpy as np

from halfbeam import manifold
from halfbeam.framing import BINS, PADDED_BINS, TAPS
from halfbeam.kernels.hermitian import TINY
from halfbeam.kernels.lanes import WIDTH
from halfbeam.manifold import Array
from halfbeam.online import descent, statistics
from halfbeam.online.statistics import KEEP
from halfbeam.twin.analysis import inner, normalise, pad_bins, power, times, whitener


def covariance(x: Array, weights: Array) -> Array:
    """Σₜ weightₜ · xₜxₜᴴ, (bins, mics, mics)"""
    return np.asarray((weights[..., None] * x).transpose(1, 2, 0) @ x.conj().swapaxes(0, 1))


def trace(matrix: Array) -> Array:
    return np.asarray(np.einsum("kii->k", matrix).real + TINY)


def project(w: Array) -> Array:
    return pad_bins(manifold.project(w[:BINS], TAPS))


def dot(a: Array, b: Array) -> float:
    """Re Σ a*b over the whole spectrum, halved."""
    products = inner(a, b).real
    return float(products.sum() - (products[0] + products[BINS - 1]) / 2)


def descend(w: Array, goal: Array, metric: Array, steps: int) -> Array:
    """Lower Σ (goal − w)ᴴ M (goal − w) over half-length filters, by conjugate gradients."""
    preconditioner = np.linalg.inv(metric + descent.PRECONDITIONER_LOADING * np.eye(w.shape[1]))
    residual, direction, last = project(times(metric, goal - w)), np.zeros_like(w), np.inf
    for _ in range(steps):
        step = project(times(preconditioner, residual))
        size = dot(residual, step)
        direction, last = step + size / last * direction, size
        change = project(times(metric, direction))
        length = size / dot(direction, change)
        w, residual = w + length * direction, residual - length * change
    return w


class Update:
    """The statistics V and P, and the filter w that they lead to. `fixed` is delay-and-sum."""

    def __init__(self, fixed: Array) -> None:
        d = fixed.shape[1]
        self.w, self.mixing = project(fixed), np.zeros_like(fixed)
        self.unwanted = self.wanted = self.whitener = np.zeros((PADDED_BINS, d, d), complex)
        self.unwanted_trace = self._caution = np.zeros(PADDED_BINS)
        self.periods = 0.0

    def add_unwanted(self, x: Array, weights: Array, caution: Array) -> None:
        self.unwanted = KEEP * self.unwanted + covariance(x, weights)
        added = (caution * power(x).sum(axis=2)).sum(axis=0)
        self._caution = KEEP * self._caution + statistics.MOST_CAUTION * added + TINY
        self.periods = KEEP * self.periods + 1

    def add_wanted(self, x: Array, weights: Array, keep: Array) -> None:
        self.wanted = keep[:, None, None] * self.wanted + covariance(x, weights)

    def goal(self, fixed: Array) -> Array:
        """V⁻¹Pw, scaled so that the target comes out as it would from delay-and-sum."""
        d = fixed.shape[1]
        self.unwanted_trace = trace(self.unwanted)
        loading = statistics.LOADING + statistics.EARLY_LOADING / self.periods**3
        self.whitener = whitener(self.unwanted, loading * self.unwanted_trace + self._caution)
        inverse = self.whitener.conj().swapaxes(1, 2) @ self.whitener
        wanted = self.wanted / (self.unwanted_trace + trace(self.wanted))[:, None, None]
        wanted += statistics.PRIOR * d * fixed[:, :, None] * fixed.conj()[:, None]

        goal, _ = normalise(self.unwanted_trace[:, None] * times(inverse, times(wanted, self.w)))
        self.mixing = times(wanted, goal)
        goal *= (inner(self.mixing, fixed) / (inner(goal, self.mixing).real + TINY))[:, None]

        # At low frequencies, load V more from now on if the goal rejects the aim,
        is_low = np.arange(PADDED_BINS) < statistics.LOW_GROUPS * WIDTH
        response = d * inner(fixed, goal).real
        astray = is_low * np.clip(1 - response / statistics.ASTRAY_RESPONSE, 0, 1)
        self._caution += statistics.ASTRAY_CAUTION * astray**2 * self.unwanted_trace
        # and add V⁻¹a until the response towards the aim is enough.
        quietest = times(inverse, fixed)
        missing = is_low * np.maximum(statistics.LEAST_RESPONSE - response, 0) / d
        return np.asarray(goal + (missing / inner(fixed, quietest).real)[:, None] * quietest)

    def metric(self) -> Array:
        """V + P, at the same level in every bin that is not empty, and with a floor."""
        both = self.unwanted + self.wanted
        d, level = both.shape[1], trace(both)
        level += statistics.EMPTY_BIN * level[WIDTH:].sum() / PADDED_BINS
        return np.asarray(d * both / level[:, None, None] + statistics.METRIC_FLOOR * np.eye(d))

    def step(self, fixed: Array) -> None:
        self.w = descend(self.w, self.goal(fixed), self.metric(), descent.STEPS)
