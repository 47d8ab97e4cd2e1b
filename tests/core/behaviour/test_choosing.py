"""Whom an aim keeps when the room does not play along, and what is said about it."""

import numpy as np
import pytest

import halfbeam
from simulator import music, noises
from simulator.scene import Scene, Talker
from simulator.scores import stoi
from simulator.signals import RATE
from tests.support.scenes import (
    DENSE,
    SMALL,
    decibels,
    degrees_apart,
    simulate,
    span,
    step_span,
    watch,
)

NOISES = {
    "fan": noises.fan,
    "ticks": noises.ticks,
    "bursts": noises.bursts,
    "knocks": noises.knocks,
    "dishes": noises.dishes,
    "music": music.random_music,
}


def follow(scene, seconds, **aim):
    """The voice, and the target's azimuth after each step: NaN while there is none."""
    extractor = halfbeam.Extractor(scene.positions, RATE, **aim)
    voice, azimuths = watch(extractor, simulate(scene, seconds).mix, lambda e: e.target.azimuth)
    return voice, azimuths.astype(float)


def assert_no_worse_than_a_microphone(voice, recording, when, talker=0):
    direct = recording.direct[talker]
    assert stoi(voice, direct, when) >= stoi(recording.mix[:, 0], direct, when) - 1
    assert decibels(voice[when], recording.reverberant[talker][when]) > -6


@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
def test_only_a_voice_becomes_the_target(noise):
    scene = Scene(SMALL, [Talker(40, silent=(0, 4)), Talker(-80, level_db=-3, sound=noise)])
    voice, azimuths = follow(scene, 9)
    assert np.isnan(azimuths[step_span(0, 4)]).all()
    assert degrees_apart(azimuths[step_span(7)], 40).max() <= 15
    assert_no_worse_than_a_microphone(voice, simulate(scene, 9), span(4))


@pytest.mark.parametrize(
    "first",
    [Talker(130, level_db=-12), Talker(130, turns=((0, 3),))],
    ids=["ten-decibels-louder", "after-the-first-fell-silent"],
)
def test_with_no_aim_a_new_voice_takes_over(first):
    scene = Scene(SMALL, [Talker(20, silent=(0, 3.5)), first])
    voice, azimuths = follow(scene, 8)
    assert degrees_apart(azimuths[step_span(2.5, 3.5)], 130).max() <= 10
    assert degrees_apart(azimuths[step_span(5)], 20).max() <= 10
    assert_no_worse_than_a_microphone(voice, simulate(scene, 8), span(5))


@pytest.mark.parametrize(
    ("talker", "aim"),
    [
        pytest.param(Talker(0, 1.4, waypoints=((2.5, 0), (4, 60))), {"azimuth": 0}, id="brisk"),
        pytest.param(
            Talker(0, 0.8, waypoints=((2.5, 0), (3.2, 30))), {"azimuth": 0}, id="sidestep"
        ),
        pytest.param(Talker(40, waypoints=((2.5, 40), (3.5, -10))), {}, id="the-head-turns"),
    ],
)
def test_a_talker_is_followed_at_the_speed_of_people(talker, aim):
    scene = Scene(SMALL, [talker, Talker(200, 1.4, level_db=-6)])
    voice, azimuths = follow(scene, 7, **aim)
    assert degrees_apart(azimuths[step_span(4.8)], talker.waypoints[-1][1]).max() <= 10
    assert_no_worse_than_a_microphone(voice, simulate(scene, 7), span(2.5))


def test_an_aim_at_nobody_is_reported_with_where_someone_is_until_it_is_mended():
    mix = simulate(Scene(SMALL, [Talker(40)]), 6).mix
    extractor = halfbeam.Extractor(SMALL, RATE, azimuth=160)
    extractor.process(mix)
    (warning,) = extractor.warnings
    assert warning.code == "nobody_at_aim"
    assert f"speaks at azimuth {extractor.talkers[0].azimuth:.0f}" in warning.message
    extractor.steer(azimuth=40)
    extractor.process(mix)
    assert extractor.warnings == []


def test_a_talker_high_over_a_flat_array_needs_no_elevation():
    scene = Scene(SMALL, [Talker(40, elevation=45)])
    assert_no_worse_than_a_microphone(follow(scene, 5, azimuth=40)[0], simulate(scene, 5), span(2))


def test_an_offset_never_reaches_the_output():
    mix = simulate(Scene(SMALL, [Talker(40)]), 6).mix[span(0, 2)]
    assert abs(halfbeam.Extractor(SMALL, RATE).process(mix - 0.055)[span(0.2)].mean()) < 1e-4


def test_an_empty_aim_between_or_beside_two_talkers_stays_reported_and_never_speaks():
    scene = Scene(DENSE, [Talker(40, 0.7), Talker(-40, 0.7)], t60=0.5)
    extractor, azimuths = halfbeam.MultiExtractor(DENSE, RATE), ["90", "10", "0", "-80"]
    for azimuth in azimuths:
        extractor.steer(azimuth, azimuth=int(azimuth))
    for second, block in enumerate(np.split(simulate(scene, 8).mix, 8)):
        extractor.process(block)
        assert not any(target.speaking for target in extractor.targets.values())
        if second >= 4:
            assert f"azimuth {', '.join(azimuths)}," in extractor.warnings[0].message
