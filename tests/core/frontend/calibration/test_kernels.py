"""The calibration's kernels, against NumPy."""

import numpy as np
import pytest

from halfbeam.frontend.calibration.bands import LASTING_PERIODS, Bands, find_onsets
from halfbeam.frontend.calibration.correlation import add_phases
from halfbeam.frontend.calibration.covariance import accumulate
from halfbeam.kernels.lanes import WIDTH
from reference import calibration as plain
from tests.support.lanes import MICS, assert_near, covariances, pack, spectra, unpack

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
    return bands, *plain.measure(x, np.zeros(mics))


@pytest.mark.parametrize("last", ["copy", "loud"])
def test_bands(rng, mics, last):
    bands, last_powers, _ = period(rng, mics)
    x, delays = spectra(rng, 4, mics) + spectra(rng, 4, 1), rng.uniform(0, 40, mics)
    x[..., -1], delays[-1] = x[..., 0] if last == "copy" else 100 * x[..., -1], delays[0]
    bands.focus(delays)
    bands.update(pack(x))
    powers, coherence = plain.measure(x, delays)
    assert_near(bands.cross, packed(np.tril(coherence)))
    assert_near(bands.mean_squares, (abs(x) ** 2).sum(axis=1).mean(axis=0))
    np.testing.assert_allclose(
        bands.features, plain.features(powers, coherence, last_powers), rtol=1e-4
    )
    assert list(np.flatnonzero(bands.copied)) == [0, mics - 1] * (last == "copy")


def test_find_onsets(rng, mics):
    bands, powers, coherence = period(rng, mics)
    shares = np.append(rng.random(mics - 1), 0).astype(np.float32)
    recent = (powers @ shares * rng.uniform(0.1, 2, (LASTING_PERIODS, WIDTH))).astype(np.float32)
    recent[0, ::5] = 0
    expected = plain.onsets(powers, coherence, shares, recent[:-1])
    best = packed(plain.squared(coherence).max(axis=2, keepdims=True))
    assert 0 < find_onsets(bands.powers, best, shares, recent, bands.onsets)[1] == expected.sum()
    np.testing.assert_array_equal(bands.onsets, expected)
    assert_near(recent[0], powers @ shares)


def test_accumulate(rng, mics):
    bands, powers, coherence = period(rng, mics)
    shares, weights = np.append(rng.random(mics - 1), 0), rng.random(WIDTH)
    before = covariances(rng, mics)[:WIDTH] / mics
    found = packed(np.tril(before))
    accumulate(bands.cross, bands.powers, np.float32(shares), packed(weights[:, None, None]), found)
    assert_near(
        found, packed(np.tril(plain.accumulate(coherence, powers, shares, weights, before)))
    )


def test_add_phases(rng, mics):
    x, before, references = spectra(rng, 4, mics), spectra(rng, 3, mics), np.array([0, 1, mics - 1])
    x[..., 0] = 0
    sums = pack(before)
    add_phases(pack(x), references, sums)
    assert_near(unpack(sums, 3), plain.add_phases(x, references, before))
