"""The source models, and the gradient of the paper's contrast."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from halfbeam.batch.scale import apply_filter, reciprocal
from halfbeam.manifold import Array

Score = Literal["rational", "laplace", "gauss"]

# Every model here has the score φₖ = s̄ₖ*·g(r), where r = Σₖ|s̄ₖ|² is the energy of a frame.
FRAME_WEIGHTS: dict[str, Callable[[Array], Array]] = {
    "rational": lambda r: 1 / (1 + r),  # log f = -log(1 + r)
    "laplace": lambda r: reciprocal(np.sqrt(r)),  # log f = -2√r
    "gauss": lambda r: reciprocal(r),  # log f = -log r: a Gaussian whose variance varies in time
}


def gradient(x: Array, w: Array, score: Score) -> Array:
    """∇ = a - Ê[φ x̄] / ν (7): (bins, mics, frames), (bins, mics) -> (bins, mics).

    With a = Cw / σ² = Ê[s̄* x̄], both terms take one pass over x:

        ∇ = Ê[(1 - g/ν) s̄* x] / σ,    s̄ = wᴴx / σ,    ν = Ê[g |s̄|²]

    It is ∂𝒞/∂w* divided by ν, for 𝒞 = Ê[log f(s̄)]. A bin with no output gets a zero.
    """
    frames = x.shape[2]
    s = apply_filter(w, x)  # (bins, frames)
    power = np.abs(s)
    power *= power
    inverse_variance = reciprocal(power.mean(axis=1))  # (bins,)
    g = FRAME_WEIGHTS[score](inverse_variance @ power)  # (frames,)
    nu = inverse_variance * (power @ g) / frames  # (bins,)
    # These arrays are large, so they are reused: s becomes (1 - g/ν) s*.
    weights = np.outer(reciprocal(nu), g, out=power)
    s *= np.subtract(1, weights, out=weights)
    np.conjugate(s, out=s)
    result: Array = (x @ s[:, :, None])[:, :, 0] * (inverse_variance[:, None] / frames)
    return result
