"""The kernels that take in a period, against NumPy."""

import numpy as np
import pytest

from halfbeam.analysis import coherence
from halfbeam.analysis.intake import PAST, Intake
from halfbeam.analysis.spectra import Spectra, scale
from halfbeam.framing import BANDS, GROUPS, PADDED_BINS, PERIOD
from halfbeam.kernels import layout
from halfbeam.twin import analysis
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
    samples, found = rng.standard_normal((PAST + PERIOD, mics), np.float32), Spectra(mics)
    found.update(samples)
    assert_near(unpack(found.frames, 4), analysis.transform(samples))


def test_scale(rng, mics):
    x, gains = spectra(rng, 4, mics), rng.random(mics, np.float32)
    frames, powers = pack(x), layout.zeros(PADDED_BINS, 4, real=True)
    scale(frames, gains, powers)
    assert_near(unpack(frames, 4), gains * x)
    assert_near(unpack(powers, 4)[..., 0], analysis.power(gains * x).sum(axis=2))


def test_measure(rng, mics):
    x = spectra(rng, 4, mics) + spectra(rng, 4, 1)
    neighbours = coherence.neighbours(rng.random((mics, 3)))
    found = np.zeros((2, mics, GROUPS))
    coherence.measure(pack(x), neighbours, *found)
    powers, shared = analysis.measure(x, neighbours)
    assert_near(found[0], powers)
    assert_near(found[1, :, :BANDS], shared[:, :BANDS])
