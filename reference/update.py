"""NumPy version of `halfbeam.beamformer.covariances` and `halfbeam.beamformer.step`.

Training runs it on PyTorch, so that gradients reach the masks from the filter that they lead to.
"""

import math

from array_api_compat import array_namespace

from halfbeam.beamformer import covariances as statistics
from halfbeam.beamformer import postfilter
from halfbeam.beamformer import step as descent
from halfbeam.beamformer.covariances import FORGETTING
from halfbeam.framing import BINS, DFT, PADDED_BINS, TAPS
from halfbeam.kernels.hermitian import TINY
from halfbeam.kernels.lanes import WIDTH
from reference.analysis import inner, normalise, pad_bins, power, times, whitener
from reference.layers import Tensor, relu


def covariance(x: Tensor, weights: Tensor) -> Tensor:
    """Σₜ weightₜ · xₜxₜᴴ, (bins, mics, mics)"""
    by_bin = x.swapaxes(0, 1)
    return (weights.T[..., None] * by_bin).mT @ by_bin.conj()


def trace(matrix: Tensor) -> Tensor:
    return array_namespace(matrix).linalg.diagonal(matrix).real.sum(axis=-1) + TINY


def to_taps(w: Tensor) -> Tensor:
    """(bins, mics) -> (TAPS, mics)"""
    return array_namespace(w).fft.irfft(w[:BINS].conj(), axis=0)[:TAPS]


def project(w: Tensor) -> Tensor:
    """The nearest half-length filter."""
    return pad_bins(array_namespace(w).fft.rfft(to_taps(w), n=DFT, axis=0).conj())


def dot(a: Tensor, b: Tensor) -> Tensor:
    """Re Σ a*b over the whole spectrum, halved."""
    products = inner(a, b).real
    return products.sum() - (products[0] + products[BINS - 1]) / 2


def precondition(metric: Tensor) -> Tensor:
    xp = array_namespace(metric)
    return xp.linalg.inv(metric + descent.PRECONDITIONER_LOADING * xp.eye(metric.shape[1]))


def descend(w: Tensor, goal: Tensor, metric: Tensor, preconditioner: Tensor, steps: int) -> Tensor:
    """Lower Σ (goal − w)ᴴ M (goal − w) over half-length filters, by conjugate gradients."""
    residual, direction, last = project(times(metric, goal - w)), 0 * w, 1.0
    for _ in range(steps):
        step = project(times(preconditioner, residual))
        size = dot(residual, step)
        direction, last = step + size / last * direction, size
        change = project(times(metric, direction))
        length = size / dot(direction, change)
        w, residual = w + length * direction, residual - length * change
    return w


class Update:
    """The covariances V and P, and the filter w that they lead to."""

    def __init__(self, w: Tensor) -> None:
        xp = self._xp = array_namespace(w)
        self.w, self.mixing = project(w), xp.zeros_like(w)
        self.unwanted = self.wanted = self.whitener = xp.zeros(
            (*w.shape, w.shape[1]), dtype=w.dtype
        )
        self.unwanted_trace = self.diagonal_loading = xp.zeros_like(w.real[:, 0])
        self.periods = self.voiced = 0.0

    def add_unwanted(self, x: Tensor, weights: Tensor, diagonal_loading: Tensor) -> None:
        self.unwanted = FORGETTING * self.unwanted + covariance(x, weights)
        added = statistics.MOST_LOADING * (diagonal_loading * power(x).sum(axis=2)).sum(axis=0)
        self.diagonal_loading = FORGETTING * self.diagonal_loading + added + TINY
        self.periods = FORGETTING * self.periods + 1

    def add_wanted(self, x: Tensor, weights: Tensor, forgetting: Tensor) -> None:
        self.wanted = forgetting[:, None, None] * self.wanted + covariance(x, weights)
        self.voiced += 1

    def factorise(self, leak_loading: float = statistics.LEAK_LOADING) -> None:
        self.unwanted_trace = trace(self.unwanted)
        early = math.exp(-self.voiced / statistics.EARLY_PERIODS)
        loading = (statistics.LOADING + statistics.EARLY_LOADING * early) * self.unwanted_trace
        loading = loading + leak_loading * trace(self.wanted) + self.diagonal_loading
        self.whitener = whitener(self.unwanted, loading)

    def solve(self, vector: Tensor) -> Tensor:
        """V⁻¹x, times V's trace."""
        white = times(self.whitener, vector * self.unwanted_trace[:, None])
        return times(self.whitener.conj().mT, white)

    def extraction(self, start: Tensor, fixed: Tensor, share: float = 0.0) -> Tensor:
        """V⁻¹P · start, scaled so that the target comes out as it would from the fixed filter."""
        d, level = fixed.shape[1], self.unwanted_trace + trace(self.wanted)

        def wanted(w: Tensor) -> Tensor:
            prior = share * d * inner(fixed, w)[:, None] * fixed
            return times(self.wanted, w) / level[:, None] + prior

        goal, _ = normalise(self.solve(wanted(start)))
        self.mixing = wanted(goal)
        return (inner(self.mixing, fixed) / (inner(goal, self.mixing).real + TINY))[:, None] * goal

    def goal(self, delay_and_sum: Tensor) -> Tensor:
        """Of a filter with a direction."""
        d, goal = delay_and_sum.shape[1], self.extraction(self.w, delay_and_sum, statistics.PRIOR)

        # At low frequencies, add V⁻¹a until the response towards the aim is enough.
        is_low = self._xp.arange(PADDED_BINS) < statistics.LOW_GROUPS * WIDTH
        response = d * inner(delay_and_sum, goal).real
        quietest = self.solve(delay_and_sum)
        missing = is_low * relu(statistics.LEAST_RESPONSE - response) / d
        goal = goal + (missing / (inner(delay_and_sum, quietest).real + TINY))[:, None] * quietest
        return self.postfilter(goal)

    def postfilter(self, goal: Tensor, unwanted_scale: Tensor = 1.0) -> Tensor:
        """The goal times a mild Wiener gain over its mean in each bin's octave."""
        if self.voiced < statistics.POSTFILTER_AFTER:
            return pad_bins(goal[:BINS])
        xp = self._xp
        own, rest = (inner(goal, times(m, goal)).real[:BINS] for m in (self.wanted, self.unwanted))
        own, rest = (
            p + xp.concat([p[:1], p[:-1]]) + xp.concat([p[1:], p[-1:]])
            for p in (own, unwanted_scale * rest)
        )
        own, rest = relu(own), rest.clip(TINY)
        gains = ((own + postfilter.LEAST_SHARE * rest) / (own + rest)) ** postfilter.EXPONENT
        sums = xp.cumulative_sum(gains, include_initial=True)
        means = (sums[postfilter.STOP] - sums[postfilter.FIRST]) / xp.asarray(
            postfilter.STOP - postfilter.FIRST
        )
        means = means * (gains[: postfilter.VOICE_STOP].mean() / means) ** postfilter.TILT
        gains = (gains / means).clip(postfilter.LEAST_GAIN, postfilter.MOST_GAIN)
        return pad_bins(gains[:, None] * goal[:BINS])

    def metric(self) -> Tensor:
        """V + P, at the same level in every bin that is not empty, and with a floor."""
        both = self.unwanted + self.wanted
        d, level = both.shape[1], trace(both)
        level = level + statistics.EMPTY_BIN * level[WIDTH:].sum() / PADDED_BINS
        return both * (d / level)[:, None, None] + statistics.METRIC_FLOOR * self._xp.eye(d)

    def step(self, delay_and_sum: Tensor, repeats: int = 1) -> None:
        self.factorise()
        metric = self.metric()
        preconditioner = precondition(metric)
        for _ in range(repeats):
            self.w = descend(
                self.w, self.goal(delay_and_sum), metric, preconditioner, descent.STEPS
            )
