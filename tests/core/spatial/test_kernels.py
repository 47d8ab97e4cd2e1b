"""The kernels that look in directions, against NumPy."""

import numpy as np
import pytest

from halfbeam.framing import BANDS, FIRST_BAND, GROUPS, PADDED_BINS
from halfbeam.kernels import layout
from halfbeam.spatial import beams, scan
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
    beams.match_bands(pack(aims), pack(frames), layout.to_lanes(weights.T), out)
    assert_near(out, analysis.match_bands(aims, frames, weights))


def test_vote(rng):
    mics, gain, bands = 4, 3.0, np.arange(FIRST_BAND, BANDS)
    matches = rng.random((9, 4, BANDS), np.float32)
    powers = (rng.lognormal(0, 2, (4, GROUPS)) * np.c_[[0.01, 1, 0.1, 3]]).repeat(16, axis=1)
    memory, votes = rng.random((2, BANDS)), np.zeros((2, 9))
    echo, floor = memory[:, bands]
    freshness = scan.vote(
        matches, layout.to_lanes(powers.T), gain, mics, memory, np.zeros(9, "f4"), votes
    )

    expected, all_fresh, is_voice = np.zeros_like(votes), [], bands < scan.VOICE_BANDS
    levels = analysis.by_band(powers).sum(axis=2)[:, bands]
    for level, match in zip(levels, matches[..., bands].swapaxes(0, 1), strict=True):
        heard = level / gain**2
        echo, floor = scan.ECHO_DECAY * echo, np.minimum(scan.FLOOR_RISE * floor, heard)
        fresh = np.maximum(1 - np.maximum(echo, scan.ABOVE_FLOOR * floor) / heard, 0)
        echo, floor = np.maximum(echo, heard), np.maximum(floor, 1e-6 * heard)
        best = (match + match.mean(axis=1, keepdims=True)).argmax(axis=0)
        lead = np.maximum(np.choose(best, match) - match.mean(axis=0), 0)
        loudness = level.sum() / PADDED_BINS / mics
        emphasis = np.sqrt(min(loudness, 1)) / (1 + (bands / scan.SPEECH_BANDS) ** 2)
        for row, size in enumerate([emphasis * lead**2, is_voice * level / mics * lead]):
            np.add.at(expected[row], best, (fresh + scan.STEADY_VOTE) * size)
        all_fresh.append(fresh[is_voice])
    assert_near(votes[0], expected[0])
    assert_near(votes[1], expected[1])
    assert_near(freshness, np.mean(all_fresh))
    assert_near(memory[:, bands], np.array([echo, floor]))
