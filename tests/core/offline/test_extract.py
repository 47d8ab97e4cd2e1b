from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import halfbeam
from halfbeam.offline import refiner
from simulator.loudspeaker import Loudspeaker
from simulator.scene import Scene, Talker
from simulator.scores import stoi
from simulator.signals import RATE
from tests.support.scenes import SMALL, decibels, simulate, span, usual_voice

ROOM = Scene(SMALL, [Talker(30, 1.5, 20), Talker(140, 1.5, 20)], t60=0.6)
TURNS = Scene(SMALL, [Talker(30, turns=((2.5, 8),)), Talker(140, turns=((0, 2.5),), level_db=3)])
SECONDS = 6


def offline(scene, mix, **options):
    return halfbeam.extract(mix, RATE, scene.positions, **scene.aim | options)


@pytest.fixture(scope="module")
def room():
    return simulate(ROOM, SECONDS)


@pytest.fixture(scope="module")
def voice(room):
    return offline(ROOM, room.mix)


def score(voice, direct, when=slice(None)):
    return stoi(voice[when], direct[when], slice(None))


def test_it_beats_the_live_voice_most_of_all_in_the_first_words(room, voice):
    live, direct = usual_voice(ROOM, SECONDS), room.direct[0]
    assert (voice.dtype, voice.shape) == (np.float32, live.shape)
    assert score(voice, direct, span(0, 2)) > score(live, direct, span(0, 2)) + 8
    assert score(voice, direct, span(3)) > score(live, direct, span(3)) + 3
    assert -6 < decibels(voice, direct) < 6


def test_denoising_lowers_the_pauses(room, voice):
    quiet = np.repeat(room.direct[0].reshape(-1, 800).std(axis=1) < room.direct[0].std() / 20, 800)
    denoised = offline(ROOM, room.mix, denoise=True)
    assert decibels(denoised[quiet], voice[quiet]) < -3
    assert decibels(denoised, voice) > -3


def test_windows_join_with_no_seam(room, voice, monkeypatch):
    monkeypatch.setattr(refiner, "WINDOW", 3 * RATE)
    joined = offline(ROOM, room.mix)
    assert not np.allclose(joined, voice)
    for second in range(SECONDS):
        when = span(second, second + 1)
        assert abs(decibels(joined[when], voice[when])) < 1.5


def test_with_no_aim_it_keeps_who_speaks_most_and_not_who_speaks_first():
    recording = simulate(TURNS, 8)
    voice = halfbeam.extract(recording.mix, RATE, SMALL)
    assert score(voice, recording.direct[0], span(3)) > 85
    assert decibels(voice[span(0, 2.4)], recording.mix[span(0, 2.4), 0]) < -10


def test_whoever_is_ignored_is_not_kept_however_much_they_speak():
    recording = simulate(TURNS, 8)
    voice = halfbeam.extract(recording.mix, RATE, SMALL, ignore=[35])
    assert score(voice, recording.direct[1], span(0, 2.4)) > 85
    assert decibels(voice[span(3)], recording.mix[span(3), 0]) < -10


def test_with_no_positions_it_beats_a_microphone_from_the_first_words():
    recording = simulate(Scene(SMALL, [Talker(30, 1.5, 20)], t60=0.6, noise_db=-10), SECONDS)
    voice, direct, first = halfbeam.extract(recording.mix, RATE), recording.direct[0], span(0, 2)
    assert score(voice, direct, first) > score(recording.mix[:, 0], direct, first) + 8


def test_references_take_the_loudspeaker_out_from_the_start():
    loudspeaker = Talker(35, 0.5, level_db=10, loudspeaker=Loudspeaker())
    recording = simulate(scene := Scene(SMALL, [Talker(30), loudspeaker]), SECONDS)
    voice = offline(scene, np.hstack([recording.mix, recording.references]), references=1)
    direct, first = recording.direct[0], span(0, 2)
    assert score(voice, direct, first) > score(recording.mix[:, 0], direct, first) + 20


def test_recorders_that_started_apart_cost_little():
    recording = simulate(scene := replace(ROOM, talkers=ROOM.talkers[:1]), SECONDS)
    apart = recording.mix.copy()
    apart[:, 2:] = np.pad(apart[:, 2:], ((9000, 0), (0, 0)))[:-9000]
    ours, ideal = (
        score(offline(scene, mix), recording.direct[0], span(0, 5))
        for mix in (apart, recording.mix)
    )
    assert ours > ideal - 2


def test_the_level_of_the_input_only_scales_the_voice(room, voice):
    assert_allclose(offline(ROOM, room.mix * 4) / 4, voice, atol=0.1 * voice.max())


def test_a_mute_stays_silent_and_bad_samples_and_channels_do_not_spread(room):
    mix = room.mix[span(0, 4)].copy()
    mix[:, 1], mix[100, 0], mix[200, 2], mix[span(2, 3)] = 0, np.nan, np.inf, 0
    voice = offline(ROOM, mix)
    assert not voice[span(2.01, 2.99)].any()
    assert score(voice, room.direct[0], span(0, 2)) > score(mix[:, 3], room.direct[0], span(0, 2))


@pytest.mark.parametrize(
    ("frames", "rate"), [(0, 16_000), (1, 16_000), (441, 44_100), (8000, 8000)]
)
@pytest.mark.parametrize("level", [0, 0.1])
def test_any_length_gives_a_voice_as_long(frames, rate, level, rng):
    voice = halfbeam.extract(level * rng.standard_normal((frames, 4)), rate, SMALL)
    assert len(voice) == frames * RATE // rate
    assert np.isfinite(voice).all() and (level or not voice.any())


@pytest.mark.parametrize(
    ("shape", "options", "cause"),
    [
        ((4, 1000), {}, "transpose"),
        ((1000,), {}, "frames, channels"),
        ((1000, 3), {}, "4"),
        ((1000, 4), {"output_rate": 22_050}, "output_rate"),
        ((1000, 4), {"positions": None, "azimuth": 0}, "positions"),
        ((1000, 1), {"positions": None}, "2 to 64 microphones"),
        ((1000, 4), {"within": 10}, "within"),
    ],
)
def test_bad_arguments_are_named(shape, options, cause):
    with pytest.raises(ValueError, match=cause):
        halfbeam.extract(np.zeros(shape), RATE, **{"positions": SMALL} | options)
