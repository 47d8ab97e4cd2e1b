"""The kernels that find talkers, against NumPy."""

import numpy as np
import pytest
from scipy.special import expit

from halfbeam import weights
from halfbeam.analysis import peaks, salience, votes
from halfbeam.framing import BANDS, GROUPS, PADDED_BINS
from halfbeam.kernels import layout
from halfbeam.spatial.space import Space
from halfbeam.tracking import activity, voice_features
from reference import activity as plain_activity
from reference import votes as plain
from reference.voice_features import describe
from tests.support.lanes import assert_near, pack, spectra

SPACES = {
    "line": [[0, 0, 0], [0, 0.1, 0]],
    "plane": [[0, 0, 0], [0, 0.1, 0], [0.1, 0, 0]],
    "space": [[0, 0, 0], *(0.1 * np.eye(3))],
}


def assert_features(found, expected):
    for name, values in expected.items():
        assert_near(found[..., votes.FEATURES.index(name)], values)


def test_compare_levels(rng):
    steady, memory = rng.lognormal(0, 3, (4, GROUPS)), rng.random((2, BANDS))
    expected = plain.compare_levels(steady[:, :BANDS], 3.0, *memory)
    found = np.zeros((4, BANDS, len(votes.FEATURES)), np.float32)
    powers = layout.to_lanes(5 * steady.repeat(16, axis=1).T)
    votes.compare_levels(powers, 3.0, 5.0, memory, np.zeros((4, BANDS)), found)
    assert_features(found, expected)


def test_elect(rng):
    matches, memory = rng.random((9, 4, BANDS), np.float32), rng.random((2, 9, BANDS), np.float32)
    expected_winners, expected = plain.elect(matches, *memory)
    winners, found = np.zeros(4 * BANDS, int), np.zeros((4, BANDS, len(votes.FEATURES)), np.float32)
    votes.elect(matches, memory, winners, found)
    np.testing.assert_array_equal(winners, expected_winners)
    assert_features(found, expected)


@pytest.mark.parametrize("positions", SPACES.values(), ids=SPACES)
def test_refine_finds_the_top_between_the_grid_s_directions(rng, positions):
    space = Space(np.array(positions, float))
    directions = space.grid(0.2)
    tops = space.heard(space.settle(0.4 * rng.standard_normal((4 * BANDS, 3))))
    matches = 1 - space.apart(directions[:, None], tops).astype(np.float32) ** 2
    winners, found, grid = matches.argmax(axis=0), 0 * tops, votes.neighbourhoods(space, directions)
    votes.refine(matches.reshape(-1, 4, BANDS), winners, grid, found)
    assert_near(found, plain.refine(matches.reshape(-1, 4, BANDS), winners, grid))
    assert np.linalg.norm(found - tops, axis=1).mean() < 0.01


def test_peaks(rng):
    centres = np.array([[0.5, 0, 0], [-0.3, 0.4, 0]])
    points = centres.repeat([60, 36], axis=0) + 0.05 * rng.standard_normal((96, 3))
    votes, powers = rng.random((2, 96))
    first, second = peaks.find_peaks(points, votes, powers, 0.14, 1.0, 4)
    for found, expected in zip(first, plain.highest_peak(points, votes, powers, 0.14), strict=True):
        assert_near(np.array(found), np.array(expected))
    np.testing.assert_allclose([first.point, second.point], centres, atol=0.03)


def test_weigh_bins(rng):
    powers, memory = rng.lognormal(0, 2, (4, BANDS * 16)), rng.random((2, BANDS * 16))
    out = layout.zeros(BANDS * 16, 4, real=True)
    salience.weigh_bins(layout.to_lanes(powers.T), 2.0, layout.to_lanes(memory.T), out)
    assert_near(layout.from_lanes(out, BANDS * 16).T, plain.weigh_bins(powers, *2 * memory))


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_beam_powers(rng, sign):
    beams, white, powers = spectra(rng, 3, 5), spectra(rng, 4, 5), rng.random((4, PADDED_BINS))
    out = np.zeros((4, GROUPS, 16), np.float32)
    voice_features.beam_powers(
        pack(beams if sign > 0 else beams.conj()),
        1,
        sign,
        pack(white),
        layout.to_lanes(powers.T),
        2.0,
        out,
    )
    assert_near(out.reshape(4, -1), 2 * abs(np.vecdot(beams[1], white)) ** 4 * powers)


def test_voice_features(rng):
    heard, matches = (
        rng.lognormal(0, 3, (8, voice_features.BINS)).astype("f4"),
        rng.random((4, BANDS), "f4"),
    )
    shared = rng.random((1, BANDS, len(votes.FEATURES)), np.float32).repeat(4, axis=0)
    found = np.full((4, voice_features.COUNT), np.nan, np.float32)
    voice_features.describe_harmonics(heard, found)
    voice_features.describe_bands(heard, matches, shared, found)
    array = np.array(
        [shared[0, 0, votes.FEWNESS], shared[0, voice_features.SOME_BAND, votes.APERTURE]]
    )
    of_votes = shared.transpose(2, 0, 1)[[votes.MATCH, votes.OVER_FLOOR]]
    assert_near(found, describe(heard[None], matches[None], of_votes, array)[0])


def test_voice_activity(rng):
    described, layers = (
        rng.random((8, voice_features.COUNT), np.float32),
        activity.Layers(**weights.load("activity")),
    )
    chances = expit(plain_activity.network(layers, described[:, None])[:, 0])
    state = np.zeros(layers.speech.shape[1] - 1, np.float32)
    for frames in slice(4), slice(4, 8):  # The second period shows what is remembered.
        found = np.zeros(2, np.float32)
        transposed, scratch = tuple(each.T.copy() for each in layers), np.zeros((4, 512), "f4")
        activity.detect(transposed, described[frames], state, scratch, found)
        assert_near(found, chances[frames].mean(axis=0), 1e-3)
