import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import resample_poly

from halfbeam.offline import dereverberation
from halfbeam.offline.spectra import analyse, gram, synthesise
from halfbeam.offline.window import refine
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


def test_a_full_band_guide_keeps_its_high_band_and_gets_the_same_low_one(rng):
    level = np.repeat(rng.exponential(size=(20, 1)), 1600, axis=0)
    heard = (level * rng.standard_normal((32_000, 1)) + rng.normal(0, 0.3, (32_000, 3))).astype(
        "f4"
    )
    low = resample_poly(resample_poly(heard[:, :1], 3, 4), 4, 3).astype("f4")
    high = np.sin(2 * np.pi * np.arange(96_000)[:, None] / 4)
    full = (resample_poly(low, 3, 1) + 0.1 * high).astype("f4")
    narrow, wide = refine(heard, low, low, False), refine(heard, full, full, False, ratio=3)
    assert decibels(resample_poly(wide, 1, 3) - narrow, narrow) < -20
    assert_allclose(2 * np.mean(wide * high), 0.1, rtol=0.05)


@pytest.mark.parametrize(("frames", "share"), [(100, 1), (20_000, 0.5)])
def test_gram_is_the_weighted_covariance_up_to_a_scale(frames, share, rng):
    rows = (rng.standard_normal((2, frames, 4)).view(complex) @ [[1, 0.5j], [0.2, 1]]).astype("c8")
    weights = rng.uniform(size=(2, frames)).astype("f4")
    expected = np.einsum("kti,kt,ktj->kij", rows.conj(), weights, rows)
    assert_allclose(gram(rows, weights), share * expected, rtol=0.05)
