"""People who take turns: the list of talkers, anyone, everyone, lock and turn."""

import numpy as np
import pytest

import halfbeam
from simulator import music
from simulator.scene import Scene, Talker
from simulator.scores import stoi
from simulator.signals import RATE
from tests.support.scenes import (
    RING,
    SMALL,
    decibels,
    degrees_apart,
    simulate,
    span,
    step_span,
    watch,
)

SECONDS = 14
PEOPLE = [
    Talker(30, turns=((1.5, 4), (9, 11))),
    Talker(140, turns=((4.2, 6.5), (10, 12))),
    Talker(-110, turns=((6.7, 9),)),
]
TABLE = Scene(SMALL, [*PEOPLE, Talker(-40, 1.6, level_db=-12, sound=music.random_music)])
TELEVISION = Scene(SMALL, [Talker(20, turns=((4, 9),)), Talker(130, 2, level_db=-3)])


def run(extractor, mix, blocks=1):
    """Each voice, whole."""
    outputs = [*map(extractor.process, np.array_split(mix, blocks)), extractor.flush()]
    return {
        name: np.concatenate([voices.get(name, 0 * voices["microphone"]) for voices in outputs])
        for name in outputs[-1]
    }


def both_modes():
    extractor = halfbeam.MultiExtractor(SMALL, RATE)
    extractor.steer("main", anyone=True)
    extractor.keep_everyone()
    return extractor


@pytest.fixture(scope="module")
def voices():
    return run(both_modes(), simulate(TABLE, SECONDS).mix)


def test_the_list_has_each_person_once_and_says_when_they_speak():
    extractor = halfbeam.Extractor(SMALL, RATE)
    _, speaking = watch(
        extractor,
        simulate(TABLE, SECONDS).mix,
        lambda e: [any(t.id == number and t.speaking for t in e.talkers) for number in (1, 2, 3)],
    )
    assert [talker.id for talker in extractor.talkers] == [1, 2, 3]
    levels = np.reshape(simulate(TABLE, SECONDS).direct[:3], (3, len(speaking), -1)).std(axis=2)
    for talker, person, said, level in zip(
        extractor.talkers, PEOPLE, speaking.T, levels, strict=True
    ):
        assert degrees_apart(talker.azimuth, person.azimuth) <= 6
        for start, stop in person.turns:
            # Only while they sound: breaths of up to 0.8 s are a third to a half of some turns.
            turn = step_span(start + 0.7, stop)
            assert said[turn][level[turn] > 0.1 * level.max()].mean() >= 0.7
            said[step_span(start, stop + 0.8)] = False
        assert said.mean() <= 0.03


def test_anyone_carries_every_turn_and_an_overlap(voices):
    recording = simulate(TABLE, SECONDS)
    direct = recording.direct[:3].sum(axis=0)
    assert stoi(voices["main"], direct) >= stoi(voices["microphone"], direct) + 4
    assert stoi(voices["main"], direct, span(10, 11)) >= stoi(
        voices["microphone"], direct, span(10, 11)
    )


@pytest.mark.parametrize("start", [1.5, 4.2, 6.7, 9])
def test_anyone_cuts_off_no_beginning(voices, start):
    direct, first = simulate(TABLE, SECONDS).direct[:3].sum(axis=0), span(start, start + 0.5)
    assert decibels(voices["main"][first], direct[first]) > -6


def test_anyone_keeps_the_music_out_of_a_pause(voices):
    assert decibels(voices["main"][span(12.8)], voices["microphone"][span(12.8)]) < -12


def test_everyone_gets_a_voice_of_their_own(voices):
    assert set(voices) == {"main", "microphone", "talker-1", "talker-2", "talker-3"}
    overlap = span(10, 11)
    for name, direct in zip(
        ("talker-1", "talker-2"), simulate(TABLE, SECONDS).direct, strict=False
    ):
        assert (
            stoi(voices[name], direct, overlap) >= stoi(voices["microphone"], direct, overlap) + 8
        )
        assert decibels(voices[name][span(7.5, 9)], voices["microphone"][span(7.5, 9)]) < -12


def test_neither_depends_on_how_the_input_is_cut(voices):
    for name, voice in run(both_modes(), simulate(TABLE, SECONDS).mix, 613).items():
        np.testing.assert_array_equal(voice, voices[name])


def test_a_second_pass_has_every_talker_from_their_first_word():
    recording, extractor = simulate(TABLE, SECONDS), halfbeam.MultiExtractor(SMALL, RATE)
    extractor.keep_everyone()
    first = run(extractor, recording.mix)
    extractor.rewind()
    second, opening = run(extractor, recording.mix), span(4.2, 4.45)
    assert set(second) == set(first)
    assert not first["talker-2"][opening].any()
    assert decibels(second["talker-2"][opening], recording.direct[1][opening]) > -6


def test_past_eight_talkers_the_most_recent_are_kept_and_that_is_said():
    people = [Talker(40 * n, 0.8, turns=((1.6 * n, 1.6 * n + 1.5),)) for n in range(9)]
    extractor = halfbeam.MultiExtractor(RING, RATE)
    extractor.keep_everyone()
    extractor.process(simulate(Scene(RING, people, t60=0.15), 15).mix)
    assert list(extractor.targets) == [f"talker-{number}" for number in range(2, 10)]
    assert [warning.code for warning in extractor.warnings] == ["too_many_talkers"]


def test_a_sector_keeps_a_television_out():
    recording, extractor = simulate(TELEVISION, 11), halfbeam.MultiExtractor(SMALL, RATE)
    extractor.steer("main", anyone=True, azimuth=0, within=45)
    voices, direct = run(extractor, recording.mix), recording.direct[0]
    assert stoi(voices["main"], direct) >= stoi(voices["microphone"], direct) + 8
    for quiet in span(2, 4), span(10):
        assert decibels(voices["main"][quiet], voices["microphone"][quiet]) < -12


@pytest.mark.parametrize("aim", [{}, {"anyone": True}, {"azimuth": -90}], ids=str)
def test_lock_keeps_who_last_began_to_speak(aim):
    recording, extractor = simulate(TELEVISION, 11), halfbeam.Extractor(SMALL, RATE, **aim)
    assert extractor.lock() is None
    before = extractor.process(recording.mix[span(0, 5.2)])
    assert degrees_apart(extractor.lock().azimuth, 20) <= 10
    voice = np.concatenate([before, extractor.process(recording.mix[span(5.2)]), extractor.flush()])
    command, direct = span(5.5, 9), recording.direct[0]
    assert stoi(voice, direct, command) >= stoi(recording.mix[:, 0], direct, command) + 8
    assert decibels(voice[span(10)], recording.mix[span(10), 0]) < -12


def test_every_aim_and_talker_follows_a_turn():
    before = Scene(SMALL, [Talker(30), Talker(140)])
    after = Scene(SMALL, [Talker(-60), Talker(50)])
    extractor = halfbeam.Extractor(SMALL, RATE, azimuth=30)
    extractor.process(simulate(before, 3).mix)
    ids = [talker.id for talker in extractor.talkers]
    extractor.turn(90)
    assert degrees_apart(extractor.target.azimuth, -60) <= 6
    assert degrees_apart(sorted(t.azimuth for t in extractor.talkers), [-60, 50]).max() <= 6
    recording = simulate(after, 3)
    voice = np.concatenate([extractor.process(recording.mix), extractor.flush()])[128:]
    assert [talker.id for talker in extractor.talkers] == ids
    direct = recording.direct[0]
    assert stoi(voice, direct, span(0.5)) >= stoi(recording.mix[:, 0], direct, span(0.5)) + 8


def test_a_turn_that_was_followed_by_ear_does_not_count_twice():
    scene = Scene(SMALL, [Talker(40, waypoints=((2, 40), (3, -10)))])
    extractor = halfbeam.Extractor(SMALL, RATE, azimuth=40)
    extractor.process(simulate(scene, 3.2).mix)
    extractor.turn(50)
    assert degrees_apart(extractor.target.azimuth, -10) <= 12


def test_a_walk_is_not_taken_for_a_turn():
    scene = Scene(SMALL, [Talker(60, waypoints=((1, 60), (3, 0)), turns=((0, 3.1),))])
    extractor = halfbeam.Extractor(SMALL, RATE, azimuth=60)
    extractor.process(simulate(scene, 4.5).mix)
    before = extractor.target.azimuth
    extractor.turn(60)
    assert degrees_apart(extractor.target.azimuth, before - 60) <= 1


def test_a_turn_that_a_walk_just_mimicked_is_made_good_when_the_talker_is_heard():
    scene = Scene(SMALL, [Talker(40, waypoints=((1, 40), (2, -10)))])
    extractor = halfbeam.Extractor(SMALL, RATE, azimuth=40)
    extractor.process(simulate(scene, 2.2).mix)
    extractor.turn(50)
    assert degrees_apart(extractor.target.azimuth, -10) <= 15
    extractor.process(simulate(Scene(SMALL, [Talker(-60)]), 1.5).mix)
    assert degrees_apart(extractor.target.azimuth, -60) <= 10


def test_a_seat_keeps_its_name_through_a_long_silence_and_a_rewind(monkeypatch):
    monkeypatch.setattr("halfbeam.tracking.tracker.LONGEST_MEMORY", 20)
    mix, extractor = simulate(TABLE, SECONDS).mix, halfbeam.MultiExtractor(SMALL, RATE)
    extractor.keep_everyone()
    for _ in range(2):
        names = set().union(*map(extractor.process, np.array_split(mix, 28)))
        assert names == {"microphone", "talker-1", "talker-2", "talker-3"}
        assert len(extractor.talkers) < 3
        extractor.rewind()


def test_narrowing_the_sector_removes_those_outside_it():
    extractor = halfbeam.MultiExtractor(SMALL, RATE)
    extractor.keep_everyone()
    extractor.process(simulate(TABLE, SECONDS).mix[span(0, 9)])
    extractor.keep_everyone(azimuth=140, within=30)
    assert list(extractor.targets) == ["talker-2"]


@pytest.mark.parametrize("aim", [{}, {"anyone": True}], ids=str)
def test_an_ignored_television_is_never_chosen_or_locked_on(aim):
    recording = simulate(TELEVISION, 11)
    extractor = halfbeam.Extractor(SMALL, RATE, ignore=[130], **aim)
    alone = extractor.process(recording.mix[span(0, 4)])
    assert decibels(alone[span(2, 3.9)], recording.mix[span(2, 3.9), 0]) < -12
    assert (extractor.target.azimuth, extractor.lock(), extractor.lock(talker=1)) == (None,) * 3
    extractor.process(recording.mix[span(4)])
    assert degrees_apart(extractor.target.azimuth, 20) <= 10
    extractor.turn(30)
    assert extractor.target.ignore == (100,)


def test_lock_takes_a_talker_s_id():
    extractor = halfbeam.Extractor(SMALL, RATE)
    extractor.process(simulate(TABLE, SECONDS).mix[span(0, 9)])
    assert extractor.lock(talker=2).id == 2
    assert degrees_apart(extractor.target.azimuth, 140) <= 6
    with pytest.raises(KeyError, match="9"):
        extractor.lock(talker=9)
