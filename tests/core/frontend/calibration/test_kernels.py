"""The calibration's kernels, against NumPy."""

import numpy as np
import pytest

from halfbeam.frontend.calibration import verdicts
from halfbeam.frontend.calibration.activity import FLOOR_PERIODS, find_sound
from halfbeam.frontend.calibration.bands import LONG_LEVEL, Bands
from halfbeam.frontend.calibration.field import blend
from halfbeam.frontend.calibration.matrix import invert, matrices, project
from halfbeam.frontend.calibration.trims import vote
from halfbeam.kernels.lanes import WIDTH
from reference import calibration as twin
from tests.support.lanes import MICS, assert_near, covariances, pack, spectra

pytestmark = pytest.mark.parametrize("mics", MICS)


def packed(values):
    """(bands, mics, n) -> the kernels' (mics, n, bands), or twice that if complex."""
    parts = [values] if np.isrealobj(values) else [values.real, values.imag]
    return np.ascontiguousarray(np.concatenate(parts).transpose(1, 2, 0), np.float32)


def period(rng, mics):
    """Spectra that share more in some bins than in others. The first channel is silent."""
    x = spectra(rng, 4, mics) + spectra(rng, 4, 1) * np.linspace(3, 0, 528)[:, None] ** 2
    x[..., 0] *= mics == 2
    bands = Bands(mics)
    bands.update(pack(x))
    return bands, twin.measure(x)


def test_bands(rng, mics):
    bands, (_, last_powers, _) = period(rng, mics)
    x = spectra(rng, 4, mics) + spectra(rng, 4, 1)
    x[..., -1] = x[..., 0]
    bands.update(pack(x))
    groups, powers, coherence = twin.measure(x)
    assert_near(bands.coherence, packed(coherence))
    assert_near(bands.best[:, 0], twin.shared(coherence).max(axis=2).T)
    expected = twin.traits(groups, powers, coherence, last_powers)
    np.testing.assert_allclose(bands.traits, expected, rtol=1e-4)


def test_judge_and_vote(rng, mics):
    seen = set()
    for _ in range(1500):
        levels = rng.choice([-300, -70, -45, -40, -38, -30, -10], mics) + rng.random(mics)
        kinship = rng.random(mics) ** 2 * rng.choice([0.15, 1])
        changes, squares = rng.random(mics) * rng.choice([2, 7]), rng.choice([1e-8, 1e-4])
        traits = np.array([levels, levels, changes, kinship, kinship, [squares] * mics], np.float32)
        least, found = rng.uniform(0.1, 0.5, mics).astype(np.float32), np.zeros(mics, int)
        excess, votes = rng.choice([-10.0, 0, 0, 10], mics) + 0.5, np.zeros(mics)
        faults = verdicts.judge(traits, least, excess, found)
        np.testing.assert_array_equal(found, twin.judge(traits, least, excess))
        assert faults == np.isin(found, [verdicts.OK, verdicts.UNSURE], invert=True).sum()
        seen.update(found)

        vote(traits, found, excess, votes)
        assert_near(votes, twin.vote(traits[LONG_LEVEL], found == verdicts.OK, excess))
    assert seen == set(range(6)) - {verdicts.CLIPPING}


def test_find_sound(rng, mics):
    bands, (groups, powers, coherence) = period(rng, mics)
    gains = np.append(rng.uniform(-2, 2, mics - 1), 0).astype(np.float32)
    usual = powers @ gains**2 / (mics - 1)
    recent = (usual * rng.uniform(0.1, 2, (FLOOR_PERIODS, WIDTH))).astype(np.float32)
    recent[0, ::5] = 0
    power, expected = twin.find_sound(groups, powers, coherence, gains, recent[:-1])
    found = np.zeros(WIDTH, bool)
    result = find_sound(bands.group_powers, bands.powers, bands.best, gains, recent, found)
    assert (result[0], result[2]) == (pytest.approx(power, rel=1e-4), expected.sum())
    assert 0 < found.sum() < WIDTH
    np.testing.assert_array_equal(found, expected)
    assert_near(recent[0], usual)


def test_blend(rng, mics):
    bands, (_, powers, coherence) = period(rng, mics)
    scales, rates = np.append(rng.random(mics - 1), 0), rng.random(WIDTH)
    before = covariances(rng, mics)[:WIDTH] / mics
    found = packed(before)
    blend(bands.coherence, bands.powers, np.float32(scales), packed(rates[:, None, None]), found)
    assert_near(found, packed(twin.blend(coherence, powers, scales, rates, before)))


def test_invert(rng, mics):
    matrix, loading = covariances(rng, mics)[:WIDTH], rng.random(WIDTH)
    used, found = np.arange(mics) % 4 != 2, matrices(mics)
    invert(packed(matrix), packed(loading[:, None, None]), used, found)
    assert_near(found, packed(twin.invert(matrix, loading, used)))


def test_project(rng, mics):
    weights, covariance = rng.standard_normal((WIDTH, mics, mics)), covariances(rng, mics)[:WIDTH]
    cross, powers = twin.project(weights, covariance)
    found = packed(0 * cross[..., None]), packed(0 * powers[..., None])
    project(packed(weights + 0j), packed(covariance), *found)
    assert_near(found[0], packed(cross[..., None]))
    assert_near(found[1], packed(powers[..., None]))
