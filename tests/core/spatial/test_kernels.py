"""The kernels that look in directions, against NumPy."""

import numpy as np
import pytest

from halfbeam.analysis.scan import Scan
from halfbeam.framing import BANDS, PADDED_BINS
from halfbeam.kernels import layout
from halfbeam.kernels.lanes import WIDTH
from halfbeam.spatial import beams
from halfbeam.spatial.array import ArrayModel
from reference import analysis
from tests.support.lanes import MICS, assert_near, pack, spectra, unpack


@pytest.mark.parametrize("mics", MICS)
def test_steer(rng, mics):
    delays, gains = rng.uniform(-0.01, 0.01, (3, mics)), rng.random(mics, np.float32)
    out = layout.zeros(PADDED_BINS, 3 * mics)
    beams.steer(delays, gains, out)
    assert_near(unpack(out, 3), gains * analysis.steer(delays))


@pytest.mark.parametrize("mics", MICS)
def test_colour(rng, mics):
    vector, response = spectra(rng, 2, mics)
    out = pack([vector])
    beams.colour(out, pack([response]))
    assert_near(unpack(out, 1)[0], vector * response)


@pytest.mark.parametrize("mics", MICS)
def test_whiten(rng, mics):
    positions, x = rng.uniform(-0.1, 0.1, (mics, 3)), spectra(rng, 3, mics)
    out, powers = pack(x), layout.zeros(PADDED_BINS, 3, real=True)
    beams.Whitener(positions).whiten(out, out, powers)
    units, squared = analysis.normalise(analysis.times(analysis.diffuse_whitener(positions), x))
    assert_near(unpack(out, 3), units)
    assert_near(unpack(powers, 3)[..., 0], squared)


@pytest.mark.parametrize("extents", [(1, 0, 0), (0, 1, 1), (1, 1, 1)])
def test_the_scan_matches_every_direction_with_half_the_beams(rng, extents):
    array = ArrayModel(rng.uniform(-0.1, 0.1, (5, 3)) * extents)
    space, scan, frames = array.space, Scan(array), spectra(rng, 4, 5)
    weights = rng.random((4, PADDED_BINS))
    scan.update(pack(frames), layout.to_lanes(weights.T))
    steering = analysis.steer(space.delays(array.grid, None))
    aims, _ = analysis.normalise(
        analysis.times(analysis.diffuse_whitener(space.positions), steering)
    )
    assert_near(scan.matches, analysis.match_bands(aims, frames, weights)[..., :BANDS])
    assert scan.beams.shape == (BANDS, 5 * -(-len(array.grid) // 2), 2 * WIDTH)
