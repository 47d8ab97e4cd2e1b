"""The linear algebra on lanes, against NumPy's."""

import numpy as np
import pytest

from halfbeam.framing import PADDED_BINS
from halfbeam.kernels import hermitian, layout
from reference import analysis, update
from tests.support.lanes import MICS, assert_near, covariances, pack, pack_matrices, spectra, unpack

pytestmark = pytest.mark.parametrize("mics", MICS)
LOADING = 0.5


def factorise(matrices):
    factor = pack_matrices(matrices)
    loading = layout.zeros(PADDED_BINS, 1, real=True) + LOADING
    hermitian.cholesky(factor, loading, matrices.shape[1], factor)
    return factor


def test_accumulate(rng, mics):
    matrices, x = covariances(rng, mics), spectra(rng, 4, mics)
    keep, weights = rng.random((PADDED_BINS, 1)), rng.random((4, PADDED_BINS))
    packed = pack_matrices(matrices)
    hermitian.accumulate(packed, layout.to_lanes(keep), pack(x), layout.to_lanes(weights.T))
    assert_near(packed, pack_matrices(keep[..., None] * matrices + update.covariance(x, weights)))


def test_trace(rng, mics):
    matrices, out = covariances(rng, mics), layout.zeros(PADDED_BINS, 1, real=True)
    hermitian.trace(pack_matrices(matrices), mics, out)
    assert_near(out.ravel(), update.trace(matrices))
    assert out.min() > 0


def test_multiply(rng, mics):
    matrices, x = covariances(rng, mics), spectra(rng, 1, mics)
    out = np.ones_like(pack(x))
    hermitian.multiply(pack_matrices(matrices), pack(x), out)
    assert_near(unpack(out, 1), analysis.times(matrices, x))


def test_cholesky_and_whiten(rng, mics):
    matrices, x = covariances(rng, mics), spectra(rng, 3, mics)
    out = pack(x)
    hermitian.whiten(factorise(matrices), out, mics, out)
    assert_near(
        unpack(out, 3),
        analysis.times(analysis.whitener(matrices, np.full(len(matrices), LOADING)), x),
    )


def test_solve(rng, mics):
    matrices, x = covariances(rng, mics), spectra(rng, 1, mics)
    out = pack(x)
    hermitian.solve(factorise(matrices), out, out)
    assert_near(unpack(out, 1), analysis.times(np.linalg.inv(matrices + LOADING * np.eye(mics)), x))


def test_normalise(rng, mics):
    x, powers = spectra(rng, 3, mics), layout.zeros(PADDED_BINS, 3, real=True)
    out = pack(x)
    hermitian.normalise(out, mics, powers)
    units, squared = analysis.normalise(x)
    assert_near(unpack(out, 3), units)
    assert_near(unpack(powers, 3)[..., 0], squared)
