"""Any level, and input that no microphone should give."""

import numpy as np
import pytest

from simulator.scores import stoi
from simulator.signals import RATE
from tests.support.scenes import TABLE, decibels, extract, simulate, span, usual_voice

SECONDS = 8
MISHAP, AFTERWARDS = span(2.5, 3.5), span(5.5)


def noise(*shape):
    return np.random.default_rng(2).standard_normal(shape)


def on_one_channel(part, values):
    return np.column_stack([part[:, :-1], np.broadcast_to(values, len(part))])


def sprinkle(part, value):
    return np.where(noise(*part.shape) > 3.5, value, part)


# Each takes the second of input that it replaces, (frames, mics).
MISHAPS = {
    "silence": np.zeros_like,
    "denormal-numbers": lambda part: 1e-38 * part,
    "identical-channels": lambda part: part[:, :1],
    "a-few-nans": lambda part: sprinkle(part, np.nan),
    "all-nan": lambda part: np.nan,
    "a-few-infinities": lambda part: sprinkle(part, -np.inf),
    "an-infinite-channel": lambda part: on_one_channel(part, np.inf),
    "a-few-huge-numbers": lambda part: sprinkle(part, 3e38),
    "an-offset": lambda part: part + 0.1,
    "hiss-on-one-channel": lambda part: on_one_channel(part, 0.25 * noise(len(part))),
    "hiss-on-every-channel": lambda part: 0.25 * noise(*part.shape),
}


@pytest.fixture(scope="module", params=MISHAPS)
def mishap(request):
    """The spoilt input and its voice."""
    mix = simulate(TABLE, SECONDS).mix.copy()
    mix[MISHAP] = MISHAPS[request.param](mix[MISHAP])
    return mix, extract(TABLE, mix)


def test_a_mishap_gives_no_loud_or_non_finite_output(mishap):
    mix, voice = mishap
    assert np.isfinite(voice).all()
    loudest_input = abs(mix[abs(mix) < 2]).max()
    assert abs(voice).max() <= 2 * loudest_input


def test_a_mishap_does_not_spoil_what_follows(mishap):
    voice, usual = mishap[1], usual_voice(TABLE, SECONDS)
    direct = simulate(TABLE, SECONDS).direct[0]
    assert stoi(voice, direct, AFTERWARDS) >= stoi(usual, direct, AFTERWARDS) - 3
    assert abs(decibels(voice[AFTERWARDS], usual[AFTERWARDS])) <= 2


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_sample_that_is_not_finite_counts_as_zero(value):
    part = simulate(TABLE, SECONDS).mix[span(0, 1)]
    mix = sprinkle(part, value)
    np.testing.assert_array_equal(extract(TABLE, mix), extract(TABLE, sprinkle(part, 0)))
    assert not np.isfinite(mix).all(), "the caller's block must be left as it is"


def test_silence_gives_silence():
    assert not extract(TABLE, np.zeros((RATE, 8), np.float32)).any()


@pytest.mark.parametrize(
    "opening",
    [np.zeros((20 * RATE, 8)), 0.03 * noise(3 * RATE, 1).repeat(8, axis=1)],
    ids=["long-silence", "identical-channels"],
)
def test_an_odd_opening_does_not_spoil_what_follows(opening):
    recording = simulate(TABLE, SECONDS)
    voice = extract(TABLE, np.vstack([opening, recording.mix]))[len(opening) :]
    direct = recording.direct[0]
    assert stoi(voice, direct) >= stoi(usual_voice(TABLE, SECONDS), direct) - 3


# As RMS levels. At the highest, the peaks pass full scale, which floats can hold unclipped.
@pytest.mark.parametrize("dbfs", [-80, -50, -20, -6])
def test_the_level_makes_no_difference(dbfs):
    mix, usual = simulate(TABLE, SECONDS).mix, usual_voice(TABLE, SECONDS)
    gain = 10 ** (dbfs / 20) / mix.std()
    assert decibels(extract(TABLE, gain * mix) / gain - usual, usual) < -30


@pytest.mark.parametrize("change_db", [-40, 40])
def test_a_sudden_change_of_level_does_not_spoil_what_follows(change_db):
    recording = simulate(TABLE, SECONDS)
    mix = recording.mix.copy()
    mix[span(3) if change_db < 0 else span(0, 3)] *= 10 ** (-abs(change_db) / 20)
    voice, usual, direct = extract(TABLE, mix), usual_voice(TABLE, SECONDS), recording.direct[0]
    assert stoi(voice, direct, AFTERWARDS) >= stoi(usual, direct, AFTERWARDS) - 3
