"""Random arrays for kernel tests, and their way to and from the kernels' layout."""

import numpy as np

from halfbeam.framing import BINS, PADDED_BINS
from halfbeam.kernels import layout

MICS = [2, 7, 16]


def spectra(rng, count, mics):
    """(count, padded bins, mics), empty above the last true bin."""
    values = rng.standard_normal((count, PADDED_BINS, mics, 2)) @ [1, 1j]
    values[:, BINS:] = 0
    return values


def covariances(rng, mics):
    """Well-conditioned, (padded bins, mics, mics)."""
    x = spectra(rng, 3 * mics, mics)
    return np.einsum("tki,tkj->kij", x, x.conj())


def pack(values):
    """(count, bins, n) -> lanes (count * n)"""
    return layout.to_lanes(np.hstack(list(values)))


def unpack(lanes, count):
    values = layout.from_lanes(lanes, PADDED_BINS)
    return values.reshape(len(values), count, -1).swapaxes(0, 1)


def pack_matrices(matrices):
    return layout.to_lanes(matrices[:, *np.tril_indices(matrices.shape[1])])


def assert_near(found, expected, tolerance=1e-4):
    """Within single precision of the largest value."""
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * abs(expected).max())
