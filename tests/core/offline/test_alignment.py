import numpy as np
import pytest
from scipy.signal import resample_poly

from halfbeam import Aim
from halfbeam.offline.alignment import find_offsets, shifted
from simulator.signals import RATE
from tests.support.scenes import RING, TABLE, simulate


@pytest.fixture
def mix():
    return simulate(TABLE, 8).mix.copy()


def found(mix, positions=RING):
    return find_offsets(lambda: np.array_split(mix, 7), RATE, positions, Aim())


def test_a_shift_fills_up_with_silence_and_leaves_the_references():
    audio = np.tile([[1], [2], [3]], 4)
    expected = [[2, 3, 0], [0, 0, 1], [0, 0, 0], [1, 2, 3]]
    assert shifted(audio, np.array([1, -2, 9])).T.tolist() == expected


@pytest.mark.parametrize("positions", [RING, 8], ids=["positions", "blind"])
def test_each_recorder_gets_one_offset(mix, positions):
    true = np.repeat([0, 32_000, -20_001], [3, 3, 2])
    mix[:, 4] *= -1
    offsets = found(shifted(mix, -true), positions)
    assert len(set(offsets)) == 3
    assert abs(offsets - true).max() <= 5  # what sound takes to cross the array


def test_a_dead_first_channel_is_no_measure(mix, rng):
    mix[:, 0] = rng.normal(0, 1e-4, len(mix))
    true = np.repeat([0, 5000], 4)
    assert abs(found(shifted(mix, -true)) - true).max() <= 5


def test_channels_in_time_stay_whatever_they_hold(mix, rng):
    hum = np.sin(np.arange(len(mix))[:, None] / 5 + rng.uniform(0, 6, 8))
    looped = np.tile(mix[RATE : 2 * RATE], (8, 1))
    for audio in (mix, hum, looped, rng.standard_normal(mix.shape), 0 * mix, mix[:900]):
        assert not found(audio).any()


@pytest.mark.parametrize("rate", [8000, 44_100, 48_000])
def test_offsets_count_frames_at_any_rate(mix, rate):
    true = np.repeat([0, rate + 7], 4)
    apart = shifted(resample_poly(mix[: 5 * RATE], rate, RATE), -true)
    assert abs(find_offsets(lambda: [apart], rate, RING, Aim()) - true).max() < 0.0004 * rate
