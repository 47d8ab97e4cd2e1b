"""The kernels that look in directions, against NumPy."""

import numpy as np
import pytest

from halfbeam.framing import GROUPS, PADDED_BINS
from halfbeam.kernels import layout
from halfbeam.spatial import beams
from halfbeam.twin import analysis
from tests.support.lanes import MICS, assert_near, pack, spectra, unpack


@pytest.mark.parametrize("mics", MICS)
def test_steer(rng, mics):
    delays, gains = rng.uniform(-0.01, 0.01, (3, mics)), rng.random(mics, np.float32)
    out = layout.zeros(PADDED_BINS, 3 * mics)
    beams.steer(delays, gains, out)
    assert_near(unpack(out, 3), gains * analysis.steer(delays))


@pytest.mark.parametrize("mics", MICS)
def test_match_bands(rng, mics):
    aims, frames = spectra(rng, 5, mics), spectra(rng, 4, mics)
    weights, out = rng.random((4, PADDED_BINS)), np.zeros((5, 4, GROUPS), np.float32)
    for bands in slice(0, 10), slice(10, None):
        beams.match_bands(
            pack(aims)[bands], pack(frames), layout.to_lanes(weights.T), bands.start, out
        )
    assert_near(out, analysis.match_bands(aims, frames, weights))


@pytest.mark.parametrize("mics", MICS)
def test_colour(rng, mics):
    vector, response = spectra(rng, 2, mics)
    out = pack([vector])
    beams.colour(out, pack([response]))
    assert_near(unpack(out, 1)[0], vector * response)
