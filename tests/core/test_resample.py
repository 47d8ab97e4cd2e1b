"""The streaming resampler."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

from halfbeam.resample import Resampler, design
from tests.support.lanes import assert_near

RATES = [(48_000, 16_000), (44_100, 16_000), (8_000, 16_000), (16_000, 44_100), (192_000, 16_000)]
ODD_RATES = [(191_999, 16_000), (23_999, 16_000), (8_001, 16_000), (16_000, 47_999)]
pytestmark = pytest.mark.parametrize(("from_rate", "to_rate"), RATES + ODD_RATES)


def resample(sound, from_rate, to_rate, pieces=1):
    resampler = Resampler(from_rate, to_rate, sound.shape[1])
    blocks = np.array_split(sound.astype(np.float32), pieces)
    return np.vstack([*map(resampler.process, blocks), resampler.flush()])


def tone(hertz, rate):
    return np.sin(2 * np.pi * hertz * np.arange(rate // 10) / rate)[:, None]


@pytest.mark.parametrize("channels", [1, 17])
def test_the_kernel_against_numpy(rng, from_rate, to_rate, channels):
    sound = rng.standard_normal((5000, channels))
    up, down = Fraction(to_rate, from_rate).as_integer_ratio()
    reach = Resampler(from_rate, to_rate, 1).reach
    frames, phases = np.divmod(np.arange(0, len(sound) * up, down), up)
    padded = np.pad(sound, ((reach - 1, reach), (0, 0)))
    windows = padded[frames[:, None] + np.arange(2 * reach)]
    table = design(up, down, reach)
    expected = np.einsum("nj,njc->nc", table[phases * len(table) // up], windows)
    assert_near(resample(sound, from_rate, to_rate, pieces=13), expected)


def test_a_tone_keeps_its_level_and_its_time(from_rate, to_rate):
    middle = slice(to_rate // 100, 9 * to_rate // 100)
    found = resample(tone(3000, from_rate), from_rate, to_rate)
    assert_near(found[middle], tone(3000, to_rate)[middle], 2e-3)


def test_nothing_folds_into_the_band(from_rate, to_rate):
    lower = min(from_rate, to_rate)
    hertz = 0.6 * lower if from_rate > to_rate else 0.4 * lower
    middle = slice(to_rate // 100, 9 * to_rate // 100)
    expected = tone(hertz, to_rate) * (from_rate < to_rate)
    found = resample(tone(hertz, from_rate), from_rate, to_rate)
    assert abs(found[middle] - expected[middle]).max() < 2e-3


def test_only_odd_rates_share_phases_and_it_costs_them_little(from_rate, to_rate, monkeypatch):
    sound = tone(0.4 * min(from_rate, to_rate), from_rate)
    found = resample(sound, from_rate, to_rate)
    monkeypatch.setattr("halfbeam.resample.MAX_TAPS", 2**30)
    error = np.std(found - resample(sound, from_rate, to_rate)) / np.std(sound)
    assert error <= (10 ** (-70 / 20) if (from_rate, to_rate) in ODD_RATES else 0)


def test_no_rate_takes_much_memory(from_rate, to_rate):
    tracemalloc.start()
    try:
        Resampler(from_rate, to_rate, 64)
        assert tracemalloc.get_traced_memory()[1] < 8e6
    finally:
        tracemalloc.stop()
