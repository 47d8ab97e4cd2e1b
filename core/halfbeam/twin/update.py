"""Twin of `halfbeam.filter.statistics` and `halfbeam.filter.descent`."""

import numpy as np

from halfbeam import manifold
from halfbeam.filter import descent, statistics
from halfbeam.filter.statistics import FORGETTING
from halfbeam.framing import BINS, PADDED_BINS, TAPS
from halfbeam.kernels.hermitian import TINY
from halfbeam.kernels.lanes import WIDTH
from halfbeam.manifold import Array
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
    """The statistics V and P, and the filter w that they lead to."""

    def __init__(self, delay_and_sum: Array) -> None:
        d = delay_and_sum.shape[1]
        self.w, self.mixing = project(delay_and_sum), np.zeros_like(delay_and_sum)
        self.unwanted = self.wanted = self.whitener = np.zeros((PADDED_BINS, d, d), complex)
        self.unwanted_trace = self._diagonal_loading = np.zeros(PADDED_BINS)
        self.periods = 0.0

    def add_unwanted(self, x: Array, weights: Array, diagonal_loading: Array) -> None:
        self.unwanted = FORGETTING * self.unwanted + covariance(x, weights)
        added = (diagonal_loading * power(x).sum(axis=2)).sum(axis=0)
        self._diagonal_loading = (
            FORGETTING * self._diagonal_loading + statistics.MOST_LOADING * added + TINY
        )
        self.periods = FORGETTING * self.periods + 1

    def add_wanted(self, x: Array, weights: Array, forgetting: Array) -> None:
        self.wanted = forgetting[:, None, None] * self.wanted + covariance(x, weights)

    def goal(self, delay_and_sum: Array) -> Array:
        """V⁻¹Pw, scaled so that the target comes out as it would from delay-and-sum."""
        d = delay_and_sum.shape[1]
        self.unwanted_trace = trace(self.unwanted)
        loading = statistics.LOADING + statistics.EARLY_LOADING / self.periods**3
        self.whitener = whitener(
            self.unwanted, loading * self.unwanted_trace + self._diagonal_loading
        )
        inverse = self.whitener.conj().swapaxes(1, 2) @ self.whitener
        wanted = self.wanted / (self.unwanted_trace + trace(self.wanted))[:, None, None]
        wanted += statistics.PRIOR * d * delay_and_sum[:, :, None] * delay_and_sum.conj()[:, None]

        goal, _ = normalise(self.unwanted_trace[:, None] * times(inverse, times(wanted, self.w)))
        self.mixing = times(wanted, goal)
        goal *= (inner(self.mixing, delay_and_sum) / (inner(goal, self.mixing).real + TINY))[
            :, None
        ]

        # At low frequencies, load V more from now on if the goal rejects the aim,
        is_low = np.arange(PADDED_BINS) < statistics.LOW_GROUPS * WIDTH
        response = d * inner(delay_and_sum, goal).real
        astray = is_low * np.clip(1 - response / statistics.ASTRAY_RESPONSE, 0, 1)
        self._diagonal_loading += statistics.ASTRAY_LOADING * astray**2 * self.unwanted_trace
        # and add V⁻¹a until the response towards the aim is enough.
        quietest = times(inverse, delay_and_sum)
        missing = is_low * np.maximum(statistics.LEAST_RESPONSE - response, 0) / d
        return np.asarray(
            goal + (missing / inner(delay_and_sum, quietest).real)[:, None] * quietest
        )

    def metric(self) -> Array:
        """V + P, at the same level in every bin that is not empty, and with a floor."""
        both = self.unwanted + self.wanted
        d, level = both.shape[1], trace(both)
        level += statistics.EMPTY_BIN * level[WIDTH:].sum() / PADDED_BINS
        return np.asarray(d * both / level[:, None, None] + statistics.METRIC_FLOOR * np.eye(d))

    def step(self, delay_and_sum: Array) -> None:
        self.w = descend(self.w, self.goal(delay_and_sum), self.metric(), descent.STEPS)
