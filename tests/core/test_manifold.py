"""The FFT forms of the map and its adjoint, against the paper's explicit matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import circulant

from halfbeam import manifold

MICS = 3
SIZES = [(32, 32), (32, 16), (32, 8), (32, 2), (32, 1), (30, 15), (24, 3)]


def complex_noise(seed, bins):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, bins, MICS))
    return real + 1j * imaginary


def paper_matrices(dft):
    """F₁, F₂ and J of (20). F is built as the paper describes it, with 1/L put into (18)."""
    L = dft // 2
    upsilon = np.fft.fft(np.exp(-2j * np.pi * np.arange(L) / dft))
    F = np.empty((L, dft), complex)
    F[:, 0::2] = np.eye(L)
    F[:, 1::2] = circulant(upsilon).T / L
    F = F[:, : dft // 2 + 1]
    J = np.fliplr(np.eye(L // 2 + 1))[:, 1:-1]
    return F[: L // 2 + 1], F[L // 2 + 1 :], J


@pytest.mark.parametrize("dft", [8, 12, 64])
def test_map_is_the_papers_matrix(dft):
    F1, F2, J = paper_matrices(dft)
    V = manifold.coordinates(complex_noise(0, dft // 2 + 1), dft // 2).T

    expected = V @ F1.conj() + V.conj() @ J @ F2.conj()

    assert_allclose(manifold.expand(V.T, dft // 2, dft), expected.T, atol=1e-12)


@pytest.mark.parametrize("dft", [8, 12, 64])
def test_adjoint_is_the_key_relation_with_j(dft):
    F1, F2, J = paper_matrices(dft)
    omega = complex_noise(1, dft // 2 + 1).T

    expected = omega @ F1.T + omega.conj() @ F2.conj().T @ J.T
    expected[:, [0, -1]] = expected[:, [0, -1]].real

    assert_allclose(manifold.expand_adjoint(omega.T, dft // 2), expected.T, atol=1e-12)


@pytest.mark.parametrize(("dft", "length"), SIZES)
def test_adjoint_keeps_inner_products(dft, length):
    v, gradient = complex_noise(2, length // 2 + 1), complex_noise(3, dft // 2 + 1)

    in_w = np.vdot(gradient, manifold.expand(v, length, dft)).real
    in_v = np.vdot(manifold.expand_adjoint(gradient, length), v).real

    assert in_v == pytest.approx(in_w)


@pytest.mark.parametrize(("dft", "length"), SIZES)
def test_projection_keeps_the_first_taps_in_place(dft, length):
    taps = np.random.default_rng(4).normal(size=(dft, MICS))
    w = np.fft.rfft(taps, axis=0).conj()

    projected = manifold.project(w, length)

    taps[length:] = 0
    assert_allclose(np.fft.irfft(projected.conj(), axis=0), taps, atol=1e-12)
    through_v = manifold.expand(manifold.coordinates(w, length), length, dft)
    assert_allclose(through_v, projected, atol=1e-12)


def test_a_delayed_tap_delays_the_output():
    x = np.random.default_rng(5).normal(size=16)
    w = manifold.from_taps(np.array([0.0, 0.0, 1.0]), 16)

    assert_allclose(np.fft.irfft(w.conj() * np.fft.rfft(x)), np.roll(x, 2), atol=1e-12)
    assert_allclose(manifold.to_taps(w, 4), [0, 0, 1, 0], atol=1e-12)
