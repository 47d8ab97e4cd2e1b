import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter, resample_poly

from halfbeam_service.audio.gain import Gain, parse_gain
from halfbeam_service.demo import speech

RATE = 16_000


def dbfs(samples):
    return 10 * np.log10(np.mean(np.square(samples, dtype=np.float64)))


def at_level(samples, level):
    return (samples * 10 ** ((level - dbfs(samples)) / 20)).astype(np.float32)


def talk(seconds, level, voice="woman"):
    return at_level(np.resize(speech()[voice], seconds * RATE), level)


def hiss(seconds, level):
    return at_level(np.random.default_rng(0).normal(size=seconds * RATE), level)


def auto_gain_by_second(samples):
    seconds = zip(
        *(x.reshape(-1, RATE) for x in (samples, Gain("auto").process(samples))), strict=True
    )
    return np.array([dbfs(after) - dbfs(before) for before, after in seconds])


def test_parses_decibels_and_auto():
    assert [parse_gain(text) for text in ("0", "-6", "+20 dB", "AUTO")] == [0, -6, 20, "auto"]


@pytest.mark.parametrize("text", ["", "loud", "nan", "inf", "1e9"])
def test_refuses_other_gains(text):
    with pytest.raises(ValueError, match="auto or a number of decibels"):
        parse_gain(text)


def test_leaves_a_voice_below_the_knee_exactly_as_it_is():
    voice = np.linspace(-0.94, 0.94, 1000, dtype=np.float32)
    assert_array_equal(Gain(0).process(voice), voice)
    assert_allclose(Gain(-20).process(voice), voice / 10, rtol=1e-6)


def test_limits_a_loud_tone_with_no_delay_and_little_distortion():
    tone = np.sin(2 * np.pi * 200 * np.arange(RATE) / RATE).astype(np.float32)
    limited = Gain(20).process(tone)
    assert 0.95 < np.abs(limited).max() < 1
    tone, limited = tone[80:], limited[80:]  # the first peak cannot be seen coming
    assert dbfs(limited - tone * (limited @ tone) / (tone @ tone)) < dbfs(limited) - 40


def test_lets_go_after_a_peak():
    voice = hiss(1, -20)
    voice[100] = 4
    assert_array_equal(Gain(0).process(voice)[RATE // 4 :], voice[RATE // 4 :])


@pytest.mark.parametrize("setting", [0.0, 100.0, "auto"])
def test_output_is_always_finite_and_within_range(setting):
    voice = np.tile(np.float32([np.nan, np.inf, -np.inf, 3e38, 0, 1e-40]), 500)
    assert np.abs(Gain(setting).process(voice)).max() < 1


@pytest.mark.parametrize("setting", [30.0, "auto"])
def test_block_cuts_make_no_difference(setting):
    voice = talk(4, -35)
    cuts = np.sort(np.random.default_rng(0).integers(0, len(voice), 300).repeat(2))
    gain = Gain(setting)
    in_blocks = np.concatenate([gain.process(block) for block in np.split(voice, cuts)])
    assert_allclose(in_blocks, Gain(setting).process(voice), atol=1e-6)


@pytest.mark.parametrize("voice", ["woman", "man", "second_woman"])
@pytest.mark.parametrize("level", [-75, -60, -35, -14])
def test_auto_reaches_a_normal_level_within_two_seconds(voice, level):
    output = Gain("auto").process(talk(5, level, voice) + hiss(5, level - 15))
    assert -29 < dbfs(output[2 * RATE :]) < -19


@pytest.mark.parametrize(
    "pause",
    [lambda: hiss(15, -80), lambda: hiss(15, -68), lambda: talk(15, -76, "man")],
    ids=["hiss", "a fan starts", "a faint talker"],
)
def test_auto_holds_still_in_a_pause(pause):
    gains = auto_gain_by_second(np.concatenate([talk(6, -60), pause()]) + hiss(21, -85))
    assert gains[6:].max() < gains[3:6].max() + 2


@pytest.mark.parametrize("pole", [0, 0.99], ids=["hiss", "rumble"])
def test_auto_never_lifts_steady_noise(pole):
    noise = at_level(lfilter([1], [1, -pole], hiss(60, 0)), -70)
    noise[5 * RATE : 6 * RATE] = 0  # muted for a moment
    assert_array_equal(Gain("auto").process(noise), noise)


def test_auto_does_not_lift_clatter_before_anyone_speaks():
    time = np.arange(RATE // 2) / RATE
    knock = at_level(hiss(1, 0)[: len(time)] * np.exp(-30 * time), -55)
    clink = at_level(np.sin(2 * np.pi * 2600 * time) * np.exp(-15 * time), -55)
    clatter = np.tile(np.concatenate([knock, clink]), 10) + hiss(10, -85)
    output = Gain("auto").process(np.concatenate([clatter, talk(5, -60) + hiss(5, -85)]))
    assert_array_equal(output[: len(clatter)], clatter)
    assert -29 < dbfs(output[-3 * RATE :]) < -19


def test_auto_is_not_thrown_by_one_bang():
    voice = talk(10, -60) + hiss(10, -85)
    calm = auto_gain_by_second(voice)
    voice[5 * RATE : 5 * RATE + 1600] += hiss(1, -20)[:1600]
    assert_allclose(auto_gain_by_second(voice)[6:], calm[6:], atol=2.5)


def test_auto_follows_a_louder_talker_at_once_and_a_quieter_one_in_the_end():
    output = Gain("auto").process(np.concatenate([talk(5, -60), talk(6, -40), talk(60, -60)]))
    assert -29 < dbfs(output[7 * RATE : 11 * RATE]) < -17
    assert -29 < dbfs(output[-5 * RATE :]) < -19


def test_auto_holds_still_unless_the_target_speaks():
    gain, rival, voice = Gain("auto"), talk(5, -70, "man"), talk(1, -60)
    assert_array_equal(gain.process(rival, speaking=False), rival)
    for block in np.split(voice, 125):  # it may stop while the gain is still on its way up
        gain.process(block)
        held = copy.deepcopy(gain).process(np.full(RATE, 1e-5, np.float32), speaking=False)
        assert np.ptp(held[RATE // 8 :]) == 0


def test_auto_gives_a_full_band_voice_the_same_level():
    voice = talk(5, -60) + hiss(5, -80)
    wide = Gain("auto", 48_000).process(resample_poly(voice, 3, 1))
    assert dbfs(wide) == pytest.approx(dbfs(Gain("auto").process(voice)), abs=1)
