"""The kernels that take in a period, against NumPy."""

import numpy as np
import pytest

from halfbeam.analysis.spectra import Spectra, equalise, scale
from halfbeam.framing import PADDED_BINS, PERIOD
from halfbeam.frontend.chain import remove_dc
from halfbeam.frontend.intake import PAST, Intake
from halfbeam.kernels import layout
from reference import analysis, audio
from tests.support.lanes import MICS, assert_near, pack, spectra, unpack

pytestmark = pytest.mark.parametrize("mics", MICS)


def test_clean(rng, mics):
    block = rng.normal(0, 0.5, (1500, mics)).clip(-1, 0.9).astype(np.float32)
    spoilt, bad = block.copy(), rng.random(block.shape) < 0.02
    spoilt[bad], block[bad] = rng.choice([np.nan, np.inf, -np.inf, 1e-20, 1e20], bad.sum()), 0
    intake = Intake(mics, 16_000)
    for piece in np.array_split(spoilt, 7):
        list(intake.take(piece))
    np.testing.assert_array_equal(intake.samples[PAST : PAST + len(block)], block)
    size = abs(block)
    expected = size.max(axis=0), (size == size.max(axis=0)).sum(axis=0), (size >= 0.99).sum(axis=0)
    np.testing.assert_array_equal(intake.peaks(), expected)


def test_transform(rng, mics):
    samples, found = layout.aligned((PAST + PERIOD, mics)), Spectra(mics)
    samples[:] = rng.standard_normal(samples.shape)
    found.update(samples)
    assert_near(unpack(found.frames, 4), analysis.transform(samples))


def test_scale(rng, mics):
    x, gains = spectra(rng, 4, mics), rng.random(mics, np.float32)
    frames, powers = pack(x), layout.zeros(PADDED_BINS, 4, real=True)
    scale(frames, gains, powers)
    assert_near(unpack(frames, 4), gains * x)
    assert_near(unpack(powers, 4)[..., 0], analysis.power(gains * x).sum(axis=2))


def test_equalise(rng, mics):
    x, response = spectra(rng, 4, mics), 1 + 0.1 * spectra(rng, 1, mics)
    out = pack(x)
    equalise(pack(x), pack(response), out)
    assert_near(unpack(out, 4), x / response)


def test_a_mute_stays_zeros_but_a_reference_s_zeros_are_filtered(mics):
    out = np.ones((2, 10, mics), np.float32)
    for first in 0, 1:
        remove_dc(np.zeros((10, mics + 1), np.float32), first, np.ones(mics + 1, "f4"), out[first])
    assert not out[0].any()
    assert out[1].all()


def test_remove_dc(rng, mics):
    samples, offsets = (
        1 + rng.standard_normal((9000, mics + 1), np.float32),
        rng.random(mics + 1, np.float32),
    )
    expected, out = audio.remove_dc(samples, offsets)[:, 1:], np.zeros((9000, mics), np.float32)
    for part in slice(0, 77), slice(77, None):
        remove_dc(samples[part], 1, offsets, out[part])
    assert_near(out, expected)
    assert abs(out[3000:].mean()) < 0.01
