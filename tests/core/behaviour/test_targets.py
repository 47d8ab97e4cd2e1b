"""Several talkers from one array."""

import numpy as np
import pytest

import halfbeam
from simulator.scene import Scene, Talker
from simulator.scores import stoi
from simulator.signals import RATE
from tests.support.scenes import (
    RING,
    TABLE,
    decibels,
    degrees_apart,
    simulate,
    span,
    step_span,
    steps,
    usual_voice,
)

TALKERS = {
    "ann": Talker(20, silent=(2, 4)),
    "bob": Talker(110, silent=(4, 6)),
    "cat": Talker(200, silent=(6, 8)),
    "dan": Talker(290, silent=(8, 10)),
}
MEETING = Scene(RING, list(TALKERS.values()))
SECONDS = 10


def join(outputs, name):
    return np.concatenate([voices[name] for voices in outputs])


@pytest.fixture(scope="module")
def meeting():
    """The voices and the targets' states, step by step."""
    extractor = halfbeam.MultiExtractor(RING, RATE)
    for name, talker in TALKERS.items():
        extractor.steer(name, azimuth=talker.azimuth + 8)
    outputs, states = [], []
    for block in steps(simulate(MEETING, SECONDS).mix):
        outputs.append(extractor.process(block))
        states.append(extractor.targets)
    return [*outputs, extractor.flush()], states


@pytest.mark.parametrize(("index", "name"), list(enumerate(TALKERS)))
def test_each_of_four_targets_gets_its_own_talker(meeting, index, name):
    outputs, direct = meeting[0], simulate(MEETING, SECONDS).direct[index]
    assert stoi(join(outputs, name), direct) >= stoi(join(outputs, "microphone"), direct) + 10


@pytest.mark.parametrize("name", TALKERS)
def test_each_target_says_where_it_is(meeting, name):
    azimuths = [states[name].azimuth for states in meeting[1][step_span(5)]]
    assert np.median(degrees_apart(azimuths, TALKERS[name].azimuth)) <= 4


@pytest.mark.parametrize(("index", "name"), list(enumerate(TALKERS)))
def test_each_target_says_whether_it_is_speaking(meeting, index, name):
    speaking = np.array([states[name].speaking for states in meeting[1]])
    start, stop = TALKERS[name].silent
    assert not speaking[step_span(start + 1, stop)].any()

    direct = simulate(MEETING, SECONDS).direct[index]
    is_loud = np.array([block.std() > direct.std() for block in steps(direct)])
    assert speaking[3:][is_loud[:-3]].mean() >= 0.8  # 0.3 s later, as it takes time to notice


def test_other_targets_coming_and_going_leave_a_voice_as_it_is():
    mix = simulate(TABLE, 8).mix
    extractor = halfbeam.MultiExtractor(RING, RATE)
    extractor.steer("main", **TABLE.aim)
    outputs = [extractor.process(mix[span(0, 1.01)])]
    extractor.steer("guest", azimuth=150)
    outputs.append(extractor.process(mix[span(1.01, 2.02)]))
    extractor.remove("guest")
    outputs.append(extractor.process(mix[span(2.02, 3)]))

    assert ["guest" in voices for voices in outputs] == [False, True, False]
    assert len(outputs[1]["guest"]) == len(outputs[1]["main"])
    voice = join(outputs, "main")
    assert extractor.position == len(voice)
    assert decibels(voice - usual_voice(TABLE, 8)[: len(voice)], voice) < -60


def test_the_raw_microphone_is_aligned_with_the_input():
    mix = simulate(TABLE, 8).mix[span(0, 1)]
    extractor = halfbeam.MultiExtractor(RING, RATE)
    raw = join([extractor.process(mix), extractor.flush()], "microphone")
    np.testing.assert_allclose(raw, mix[:, 0], atol=1e-6)


def test_the_live_sound_map_shows_who_talks_now():
    scene = Scene(RING, [Talker(60, silent=(2, 5)), Talker(-100, silent=(0, 2))])
    extractor = halfbeam.MultiExtractor(RING, RATE)
    for turn, azimuth in [(span(0, 2), 60), (span(2, 5), -100)]:
        extractor.process(simulate(scene, 5).mix[turn])
        sound = extractor.sound_map()
        assert degrees_apart(sound.azimuths[sound.strengths.argmax()], azimuth) <= 15
