"""The engine beside a loudspeaker whose signal it is given."""

import functools

import numpy as np
import pytest

import halfbeam
from simulator import scores
from simulator.loudspeaker import Loudspeaker
from simulator.music import random_music
from simulator.scene import Scene, Talker
from simulator.signals import RATE
from tests.support.scenes import (
    SMALL,
    decibels,
    degrees_apart,
    simulate,
    span,
    step_span,
    steps,
)

SECONDS, INTERRUPTS = 12, 8
PERSON = Talker(30, 1.2, 15, turns=((INTERRUPTS, SECONDS),))
LOUDSPEAKERS = {
    "near": Talker(200, 0.2, level_db=15, loudspeaker=Loudspeaker(0.005, overdrive=0.2)),
    "far and late": Talker(140, 1.5, level_db=10, loudspeaker=Loudspeaker(0.3, drift_ppm=80)),
    "at the aim": Talker(30, 0.5, 15, level_db=12, loudspeaker=Loudspeaker(0.03)),
    "music": Talker(270, 0.4, level_db=12, loudspeaker=Loudspeaker(0.03), sound=random_music),
}
SCENES = {name: Scene(SMALL, [PERSON, each]) for name, each in LOUDSPEAKERS.items()}


def signals(name):
    recording = simulate(SCENES[name], SECONDS)
    return np.hstack([recording.mix, recording.references])


def engine():
    extractor = halfbeam.MultiExtractor(SMALL, RATE, references=1)
    extractor.steer("aimed", **SCENES["near"].aim)
    extractor.steer("anyone", anyone=True)
    extractor.steer("search")
    return extractor


@functools.cache
def run(name):
    """The engine, its voices, and the targets and talkers after each step."""
    extractor, pieces, targets, talkers = engine(), [], [], []
    for block in steps(signals(name)):
        pieces.append(extractor.process(block))
        targets.append(extractor.targets)
        talkers.append(extractor.talkers)
    pieces.append(extractor.flush())
    voices = {key: np.concatenate([piece[key] for piece in pieces]) for key in pieces[0]}
    return extractor, voices, targets, talkers


@pytest.mark.parametrize("name", SCENES)
def test_the_loudspeaker_is_never_a_talker(name):
    _, voices, targets, talkers = run(name)
    alone = step_span(0, INTERRUPTS)
    assert not any(talkers[alone])
    assert not any(target.speaking for states in targets[alone] for target in states.values())
    assert targets[alone][-1]["search"].azimuth is None
    assert all(degrees_apart(each.azimuth, PERSON.azimuth) < 25 for each in talkers[-1])
    for target in targets[-1]:
        settled = span(3, INTERRUPTS)
        assert decibels(voices[target][settled], voices["microphone"][settled]) < -35


@pytest.mark.parametrize("name", SCENES)
def test_an_interruption_is_noticed_and_understood(name):
    _, voices, targets, talkers = run(name)
    assert any(states["aimed"].speaking for states in targets[step_span(0, INTERRUPTS + 0.8)])
    assert any(states["anyone"].speaking for states in targets[step_span(0, INTERRUPTS + 2)])
    assert talkers[-1]
    direct, both = simulate(SCENES[name], SECONDS).direct[0], span(INTERRUPTS)
    assert scores.stoi(voices["microphone"], direct, both) < 65
    assert scores.stoi(voices["aimed"], direct, both) > 80
    assert scores.stoi(voices["anyone"], direct, both) > 75


def test_the_delay_and_the_reduction_are_reported():
    extractor = run("far and late")[0]
    assert extractor.echo.delay_ms == pytest.approx(305, abs=3)
    assert extractor.echo.reduction_db > 6
    assert not extractor.warnings


def test_the_voices_do_not_depend_on_the_cuts():
    whole = engine().process(signals("near")[span(0, 10)])
    for name, voice in whole.items():
        assert np.array_equal(voice, run("near")[1][name][: len(voice)])


def test_a_silent_reference_changes_nothing():
    mix = signals("near")[span(6, 10)] * [1, 1, 1, 1, 0]
    plain = halfbeam.Extractor(SMALL, RATE, azimuth=30).process(mix[:, :4])
    assert np.array_equal(halfbeam.Extractor(SMALL, RATE, 1, azimuth=30).process(mix), plain)


def test_a_first_answer_is_soon_inaudible():
    voices = run("near")[1]
    begins = np.argmax(abs(voices["microphone"]) > 0.1 * abs(voices["microphone"]).max()) / RATE
    soon = span(begins + 0.3, begins + 1.2)
    assert decibels(voices["anyone"][soon], voices["microphone"][soon]) < -30


def test_a_first_chime_does_not_hide_the_command_after_it():
    def chime(_, length):
        time = np.arange(length) / RATE - 1
        return np.sin(2 * np.pi * 880 * time) * np.sin(np.pi * time.clip(0, 0.25) / 0.25) ** 2

    person = Talker(30, 1.2, 15, turns=((1.3, 3),))
    speaker = Talker(200, 0.2, level_db=3, loudspeaker=Loudspeaker(0.005), sound=chime)
    recording, first = simulate(Scene(SMALL, [person, speaker]), 3), []
    for references in recording.references, 0 * recording.references:
        extractor, speaking = engine(), []
        for block in steps(np.c_[recording.mix, references]):
            extractor.process(block)
            speaking.append(extractor.targets["aimed"].speaking)
        first.append(speaking.index(True))
    assert first[0] <= first[1]


def test_a_reference_with_no_echo_changes_nothing():
    mix = simulate(Scene(SMALL, [Talker(30, 1.2, 15)]), SECONDS).mix
    extractor = halfbeam.Extractor(SMALL, RATE, references=1, anyone=True)
    voice = extractor.process(np.c_[mix, signals("music")[:, -1]])
    assert np.array_equal(voice, halfbeam.Extractor(SMALL, RATE, anyone=True).process(mix))
    (warning,) = extractor.warnings
    assert (warning.code, warning.channels) == ("reference_unheard", (4,))
