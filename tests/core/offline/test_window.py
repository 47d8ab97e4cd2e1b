import numpy as np
import pytest
from numpy.testing import assert_allclose

from halfbeam.offline import dereverberation
from halfbeam.offline.spectra import analyse, gram, synthesise
from tests.support.scenes import decibels


def test_synthesis_undoes_analysis(rng):
    signal = rng.standard_normal((5000, 1), np.float32)
    assert_allclose(synthesise(analyse(signal, 32)[..., 0], 5000), signal[:, 0], atol=1e-5)


def test_dereverberation_finds_the_source_of_a_known_tail(rng):
    level = np.repeat(rng.exponential(size=(3, 200, 1)) ** 2, 4, axis=1)
    dry = level * rng.standard_normal((3, 800, 4)).view(complex)
    heard, delay = dry.copy(), dereverberation.DELAY
    for frame in range(delay, 800):
        heard[:, frame] += heard[:, frame - delay] @ [[0.5, 0.3j], [-0.3, 0.5j]]
    power = (level[..., 0] ** 2).astype("f4")
    result = dereverberation.dereverberate(heard.astype("c8"), power, first_bin=0)
    assert decibels(abs(heard - dry), abs(dry)) > -5
    assert decibels(abs(result - dry), abs(dry)) < -20


@pytest.mark.parametrize(("frames", "share"), [(100, 1), (20_000, 0.5)])
def test_gram_is_the_weighted_covariance_up_to_a_scale(frames, share, rng):
    rows = (rng.standard_normal((2, frames, 4)).view(complex) @ [[1, 0.5j], [0.2, 1]]).astype("c8")
    weights = rng.uniform(size=(2, frames)).astype("f4")
    expected = np.einsum("kti,kt,ktj->kij", rows.conj(), weights, rows)
    assert_allclose(gram(rows, weights), share * expected, rtol=0.05)
