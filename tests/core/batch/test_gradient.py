"""The gradient, against finite differences of the contrast as the paper prints it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from halfbeam import batch, manifold
from halfbeam.batch.gradient import gradient
from tests.support.batch import output, problem

LOG_DENSITIES = {
    "rational": lambda r: -np.log(1 + r),
    "laplace": lambda r: -2 * np.sqrt(r),
    "gauss": lambda r: -np.log(r),
}


def normalised_power(w, x):
    power = np.abs(output(w, x)) ** 2
    return power / power.mean(axis=1, keepdims=True)


def background(w, x):
    """z = Bx and γ of (4), with a tied to w by the orthogonal constraint."""
    s = output(w, x)
    a = (x * s.conj()[:, None]).mean(axis=2) / (np.abs(s) ** 2).mean(axis=1, keepdims=True)
    return a[:, 1:, None] * x[:, :1] - a[:, :1, None] * x[:, 1:], a[:, 0]


def contrast_near(w, x, score):
    """𝒞 of (6), with the background's covariance held at its estimate for `w`."""
    _, mics, frames = x.shape
    z, _ = background(w, x)
    covariance = z @ z.conj().mT / frames

    def contrast(w):
        z, gamma = background(w, x)
        return (
            LOG_DENSITIES[score](normalised_power(w, x).sum(axis=0)).mean()
            - np.log((np.abs(output(w, x)) ** 2).mean(axis=1)).sum()
            - np.vdot(z, np.linalg.solve(covariance, z)).real / frames
            + (mics - 2) * np.log(np.abs(gamma) ** 2).sum()
        )

    return contrast


def nu(w, x, score):
    """Ê[φ s̄], with the score taken from the density by differences. Shape (bins, 1)."""
    power = normalised_power(w, x)
    r, log_f = power.sum(axis=0), LOG_DENSITIES[score]
    weights = (log_f(r * (1 - 1e-5)) - log_f(r * (1 + 1e-5))) / (2e-5 * r)
    return (power * weights).mean(axis=1, keepdims=True)


def finite_differences(function, point, h=1e-6):
    """∂/∂z* = (∂/∂x + i·∂/∂y) / 2 for every element."""
    result = np.zeros_like(point)
    for index in np.ndindex(point.shape):
        for direction in (1, 1j):
            nudge = np.zeros_like(point)
            nudge[index] = h * direction
            slope = (function(point + nudge) - function(point - nudge)) / (2 * h)
            result[index] += direction * slope / 2
    return result


@pytest.mark.parametrize("score", LOG_DENSITIES)
def test_gradient_is_the_slope_of_the_contrast_over_nu(score):
    x, w = problem(bins=5)

    expected = finite_differences(contrast_near(w, x, score), w) / nu(w, x, score)

    assert_allclose(gradient(x, w, score), expected, atol=1e-6)


@pytest.mark.parametrize("length", [8, 4, 2])
def test_adjoint_gives_the_slope_on_the_manifold(length):
    x, start = problem(bins=9)
    v = manifold.coordinates(start, length)
    w = manifold.expand(v, length, 16)
    contrast = contrast_near(w, x, "rational")

    expected = finite_differences(lambda v: contrast(manifold.expand(v, length, 16)), v)

    slope = nu(w, x, "rational") * gradient(x, w, "rational")
    assert_allclose(manifold.expand_adjoint(slope, length), expected, atol=1e-6)


def unit(w):
    return w / np.linalg.norm(w, axis=1, keepdims=True)


def test_unclipped_iterations_are_the_papers():
    x, start = problem()
    options = {"step": 0.3, "iterations": 1, "clip": None}

    w = unit(start)
    assert_allclose(batch.ogive(x, start, **options), unit(w + 0.3 * gradient(x, w, "rational")))

    v = unit(manifold.coordinates(start, 16))
    v += 0.3 * manifold.expand_adjoint(gradient(x, manifold.expand(v, 16, 32), "rational"), 16)
    assert_allclose(batch.constrained_ive(x, start, **options), manifold.expand(unit(v), 16, 32))


def test_whitened_step_is_the_gradient_times_the_inverse_covariance():
    x, start = problem()
    covariance = x @ x.conj().mT / x.shape[2]
    w = start / np.sqrt((np.abs(output(start, x)) ** 2).mean(axis=1, keepdims=True))

    direction = np.linalg.solve(covariance, gradient(x, w, "rational")[:, :, None])[:, :, 0]

    result = batch.ogive(x, start, whiten=True, step=0.3, iterations=1, clip=None)
    assert_allclose(result, unit(w + 0.3 * direction))
