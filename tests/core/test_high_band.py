import numpy as np

from halfbeam import high_band as fast
from reference import high_band as plain
from tests.support.full_band import band
from tests.support.lanes import assert_near


def test_a_beam_is_delay_and_sum(rng):
    rows = np.array([band(row, 0, 15_000) for row in rng.standard_normal((3, 3000))], np.float32)
    steps, weights = np.array([-1001, 0, 77]), rng.random(100, np.float32)
    offsets, taps = steps // fast.PHASES + 1 - fast.DELAY_REACH, fast.FRACTIONS[steps % fast.PHASES]
    low, high = np.zeros(100, np.float32), np.zeros(300, np.float32)
    fast.add_beam(rows, 900, offsets, taps / 3, weights, np.ones((2, 500), np.float32), low, high)
    plain_low, plain_high = plain.beam(rows, steps / fast.PHASES)
    assert_near(low, weights * plain_low[300:400], 3e-3)
    assert_near(high, weights.repeat(3) * plain_high[900:1200], 3e-3)


def test_the_gain_follows_the_voice_and_the_focus(rng):
    voice, low = rng.standard_normal((2, 2000), np.float32)
    high, raw = rng.standard_normal((2, 6000), np.float32)
    voice *= np.linspace(0.1, 1.3, 2000, dtype=np.float32)
    high *= np.linspace(2, 0.3, 6000, dtype=np.float32)
    expected = high * plain.gain(voice, low, high, 2 * raw).repeat(3)
    fast.follow(voice, low, raw, -2.0, np.zeros((2, 6)), high)
    assert_near(high, expected, 1e-3)


def test_the_gate_shuts_for_a_high_band_and_not_for_a_low_one(rng):
    noise = rng.standard_normal((2, 48_000))
    reference = band(noise[0], 0, 5000) + noise[1] * (abs(np.arange(48_000) - 9000) < 1000)
    rows, gate = np.pad(reference, 100).astype(np.float32)[None], np.zeros(16_000, np.float32)
    fast.watch(rows, 100, 0, np.array([0.01, 0, 2000]), np.array([0, 0, 0, 1.0]), gate)
    (shut,) = plain.is_shut(reference, 0.01, 2000).nonzero()
    assert gate[: shut[0]].min() == 1
    assert gate[shut[200:-10]].max() < 0.01 < gate[shut[-1] + 20]
    assert gate[-1] > 0.99
