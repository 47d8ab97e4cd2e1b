"""The kernels of the features and of the network, against NumPy."""

from types import SimpleNamespace

import numpy as np
import pytest

from halfbeam.beamformer import mask_features as features
from halfbeam.beamformer.mask_estimator import Layers, MaskEstimator
from halfbeam.framing import BANDS, GROUPS, PADDED_BINS
from halfbeam.kernels import layout
from halfbeam.weights import load
from reference import analysis, masks
from tests.support.lanes import MICS, assert_near, covariances, pack, spectra, unpack


def features_for(mics):
    return features.Features(SimpleNamespace(mics=mics, space=SimpleNamespace(width=0.1)))


@pytest.mark.parametrize("mics", MICS)
def test_bin_features(rng, mics):
    w, delay_and_sum, beam, mixing = spectra(rng, 4, mics)
    whitener, trace = (
        analysis.whitener(covariances(rng, mics), np.ones(PADDED_BINS)),
        rng.random(PADDED_BINS),
    )
    update = SimpleNamespace(w=w, mixing=mixing, whitener=whitener, unwanted_trace=trace, periods=3)
    reference, found = masks.BinFeatures(), features_for(mics)

    def units_and_powers(vectors):
        units, powers = analysis.normalise(vectors)
        return pack(units), layout.to_lanes(powers.T)

    for _ in range(2):  # The second period shows what is remembered.
        x, white = spectra(rng, 4, mics), spectra(rng, 4, mics)
        unit, white_powers = units_and_powers(white)
        powers = layout.to_lanes(analysis.power(x).sum(axis=2).T)
        novel = units_and_powers(analysis.times(whitener, np.array([*x, delay_and_sum, mixing])))
        features.bin_features(
            (pack(x), unit, powers, white_powers),
            (pack([w]), pack([delay_and_sum]), *units_and_powers(beam[None])),
            (*novel, layout.to_lanes(trace[:, None]), pack([mixing])),
            float(mics),
            1 / 4,
            found.memory,
            found.bins,
        )
        assert_near(unpack(found.bins, 4), reference(x, white, beam, delay_and_sum, update))


@pytest.mark.parametrize("farthest", [0.4, 2.0])
def test_band_features(rng, farthest):
    matches, apart = rng.random((20, 4, BANDS), np.float32), rng.uniform(0, farthest, 19)
    out = np.zeros((features.OVER_FLOOR, 4, GROUPS), np.float32)
    features.band_features(matches[0], matches[1:], apart, np.zeros((9, BANDS), np.float32), out)
    expected = masks.band_features((matches[0], matches[1:], apart), (0, 0), 0.1, 4, 0)
    assert_near(out.transpose(1, 2, 0), expected[..., : len(out)])


def test_network(rng):
    layers, given = Layers(**load("pilot")), features_for(2)
    found = MaskEstimator(layers)
    memory = found.memory.T.copy()
    for _ in range(2):
        bins = rng.random((4, PADDED_BINS, features.BIN_COUNT))
        given.bins[:], given.bands[:] = pack(bins), rng.random(given.bands.shape)
        found.update(given)
        weights, speech, memory = masks.network(
            layers, bins, given.bands.transpose(1, 2, 0), memory
        )
        outputs = found.wanted, found.unwanted, found.diagonal_loading
        assert_near(
            np.array([unpack(output, 4)[..., 0] for output in outputs]),
            np.array(weights)[[0, 1, 3]],
        )
        assert_near(found.speech, speech)
