"""Gradient ascent: the paper's method and its two baselines."""

from collections.abc import Callable
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from halfbeam import manifold
from halfbeam.batch import checks
from halfbeam.batch.gradient import FRAME_WEIGHTS, Score, gradient
from halfbeam.batch.scale import reciprocal, unit_norm, unit_peak
from halfbeam.manifold import Array

Callback = Callable[[int, Array], object]
Normalise = Literal["vectors", "filter"]

# The one addition to the paper. Once a bin cancels a loud source its σ is small and its gradient
# steep, so a fixed step overshoots and the SIR swings by several dB from iteration to iteration.
CLIP = 0.5
# A value this far below the largest of its kind is rounding noise.
ROUNDING = 1e-12


def constrained_ive(
    spectra: ArrayLike,
    start: ArrayLike,
    fraction: int = 2,
    step: float = 0.05,
    iterations: int = 200,
    *,
    callback: Callback | None = None,
    score: Score = "rational",
    clip: float | None = CLIP,
    normalise: Normalise = "vectors",
) -> Array:
    """Extract one source with a filter whose taps end at 1/`fraction` of the DFT length.

    `start` is projected on the manifold, which adds no delay: give it a delay that puts its
    taps inside the part that is kept. Each iteration then does, with no matrix inversion,

        v ← v + step · Fᵀ∇ (14, 21),    v ← v / ‖v‖,    w ← F(v) (20)

    Args:
        spectra: (bins, mics, frames), the dft/2 + 1 bins of an STFT, at any scale.
        start: (bins, mics), acting as y = wᴴx.
        fraction: 2 for the paper's half length; any divisor of the DFT length.
        callback: called after each iteration with its number, from 1, and a copy of w.
        score: the source model: "rational", "laplace" or "gauss".
        clip: the largest norm that a bin of ∇ may have. None gives the iteration as printed.
        normalise: "vectors" gives each bin of v the norm 1. "filter" scales all by one factor.

    Returns:
        w, (bins, mics), complex128. The scale of each bin is arbitrary: see `restore_scale`.
    """
    x, w = _prepare(spectra, start, step, iterations, score, clip)
    checks.check_choice("normalise", normalise, get_args(Normalise))
    dft = manifold.dft_length(w)
    length = checks.filter_length(dft, fraction)
    if np.abs(manifold.project(w, length)).max() < ROUNDING * np.abs(w).max():
        raise ValueError(
            f"start has nothing in its first {length} taps, which are all that is kept. "
            f"Give it a delay of about {length // 2} samples."
        )
    rescale = unit_norm if normalise == "vectors" else _unit_mean_norm

    v = rescale(manifold.coordinates(w, length))
    w = manifold.expand(v, length, dft) if iterations else manifold.project(w, length)
    for iteration in range(1, iterations + 1):
        direction = _clipped(gradient(x, w, score), clip)
        v = rescale(v + step * manifold.expand_adjoint(direction, length))
        w = manifold.expand(v, length, dft)
        if callback is not None:
            callback(iteration, w.copy())
    return w


def ogive(
    spectra: ArrayLike,
    start: ArrayLike,
    whiten: bool = False,
    step: float = 0.05,
    iterations: int = 200,
    *,
    callback: Callback | None = None,
    score: Score = "rational",
    clip: float | None = CLIP,
) -> Array:
    """Extract one source with OGIVE_w, in which every bin has a free separating vector.

        w ← w + step · ∇ (8),    w ← w / ‖w‖

    With `whiten`, the same steps are taken on C^(-1/2) x. `start` and the result act on the
    spectra as they were given, either way. The rest is as for `constrained_ive`.
    """
    x, w = _prepare(spectra, start, step, iterations, score, clip)
    if iterations == 0:
        return w
    w = unit_norm(w)
    whitening = _Whitening(x, w) if whiten else None
    if whitening:
        x, w = whitening.spectra, whitening.start

    def on_microphones(w: Array) -> Array:
        return whitening.on_microphones(w) if whitening else w.copy()

    for iteration in range(1, iterations + 1):
        w = unit_norm(w + step * _clipped(gradient(x, w, score), clip))
        if callback is not None:
            callback(iteration, on_microphones(w))
    return on_microphones(w)


class _Whitening:
    """The problem in coordinates z = Λ^(-1/2) Uᴴ x, where C = UΛUᴴ in each bin."""

    def __init__(self, x: Array, start: Array) -> None:
        precise = x.astype(np.complex128, copy=False)
        variances, axes = np.linalg.eigh(precise @ precise.conj().mT / x.shape[2])
        # A dead or a doubled channel leaves a direction with nothing in it to whiten.
        is_signal = variances > ROUNDING * variances[:, -1:]
        deviations = np.sqrt(variances * is_signal)  # (bins, mics)
        self._back = axes * reciprocal(deviations)[:, None, :]  # (bins, mics, mics)
        self._original_start = start
        self.spectra: Array = (self._back.conj().mT @ precise).astype(x.dtype, copy=False)
        self.start = unit_norm(deviations * np.vecdot(axes.mT, start[:, None, :]))

    def on_microphones(self, w: Array) -> Array:
        """The filter that does to x what `w` does to z. A silent bin keeps its start."""
        w = unit_norm((self._back @ w[:, :, None])[:, :, 0])
        return np.where(w.any(axis=1, keepdims=True), w, self._original_start)


def _prepare(
    spectra: ArrayLike,
    start: ArrayLike,
    step: float,
    iterations: int,
    score: Score,
    clip: float | None,
) -> tuple[Array, Array]:
    """Check the arguments and return copies. The gradient ignores the scale of a bin of x."""
    x, w = checks.check_problem(spectra, start, "start")
    if not w.any():
        raise ValueError("start is all zeros. Start from a beam, or from one microphone.")
    checks.check_size("step", step)
    if clip is not None:
        checks.check_size("clip", clip)
    checks.check_whole("iterations", iterations, 0)
    checks.check_choice("score", score, FRAME_WEIGHTS)
    return unit_peak(x), w


def _clipped(direction: Array, clip: float | None) -> Array:
    """Shorten the bins of `direction`, (bins, mics), whose norm is over `clip`."""
    if clip is None:
        return direction
    norms = np.linalg.norm(direction, axis=1, keepdims=True)
    return direction * np.where(norms > clip, clip * reciprocal(norms), 1)


def _unit_mean_norm(v: Array) -> Array:
    """Scale the whole filter so that the mean of ‖v‖² over the bins is 1."""
    scaled: Array = np.sqrt(len(v)) * unit_norm(v.reshape(1, -1))
    return scaled.reshape(v.shape)
