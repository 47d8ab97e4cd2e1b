"""Sound is lowered only when it is known to be unwanted."""

import numpy as np
import pytest

import halfbeam
from simulator.scene import Scene, Talker
from simulator.scores import stoi
from simulator.signals import RATE
from tests.support.scenes import LINE, RING, SMALL, SQUARE, decibels, degrees_apart, simulate, span

NEWCOMER = Scene(SMALL, [Talker(40, turns=((4, 6),)), Talker(140, turns=((0, 3),))])


def voice_of(extractor, mix):
    return np.concatenate([extractor.process(mix), extractor.flush()])


def first_word(recording, start):
    """The 0.3 s from the first loud sample on."""
    direct = abs(recording.direct[0][start * RATE :])
    begins = start + (direct > 0.2 * direct.max()).argmax() / RATE
    return span(begins, begins + 0.3)


@pytest.mark.parametrize("aim", [{}, {"anyone": True}], ids=str)
def test_a_new_talker_s_first_word_gets_through(aim):
    recording = simulate(NEWCOMER, 6)
    voice, word = (
        voice_of(halfbeam.Extractor(SMALL, RATE, **aim), recording.mix),
        first_word(recording, 4),
    )
    assert decibels(voice[word], recording.reverberant[0][word]) > -6


def test_so_does_the_first_word_after_a_lock_is_undone():
    recording, extractor = simulate(NEWCOMER, 6), halfbeam.Extractor(SMALL, RATE, anyone=True)
    before = extractor.process(recording.mix[span(0, 2)])
    assert extractor.lock()
    locked = extractor.process(recording.mix[span(2, 3.9)])
    extractor.steer(anyone=True)
    voice = np.concatenate([before, locked, voice_of(extractor, recording.mix[span(3.9)])])
    word = first_word(recording, 4)
    assert decibels(voice[word], recording.reverberant[0][word]) > -6


@pytest.mark.parametrize(
    "options", [{}, {"anyone": True}, {"anyone": True, "denoise": True}], ids=str
)
def test_a_voice_that_the_tracker_never_finds_is_not_turned_down(monkeypatch, options):
    monkeypatch.setattr("halfbeam.tracking.tracker.Tracker.update", lambda *_: None)
    recording = simulate(Scene(SMALL, [Talker(40)]), 6)
    voice, direct = (
        voice_of(halfbeam.Extractor(SMALL, RATE, **options), recording.mix),
        recording.direct[0],
    )
    assert decibels(voice, recording.reverberant[0]) > -4
    assert stoi(voice, direct) >= stoi(recording.mix[:, 0], direct) - 1


def test_the_safe_path_lowers_neither_of_two_talkers():
    recording, shuffled = simulate(NEWCOMER, 6), [0, 2, 1, 3]
    extractor = halfbeam.Extractor(SMALL, RATE, azimuth=40)
    voice = voice_of(extractor, recording.mix[:, shuffled])
    assert "geometry" in [warning.code for warning in extractor.warnings]
    for turn in span(2.6, 3), span(4, 6):  # It takes 2.5 s to be sure of the misfit.
        assert abs(decibels(voice[turn], recording.mix[turn, 0])) < 3


@pytest.mark.parametrize(
    ("positions", "azimuth"), [(SQUARE, 20), (LINE, 60)], ids=["upright", "line"]
)
def test_an_aim_with_no_elevation_keeps_a_talker_above_the_array(positions, azimuth):
    recording = simulate(Scene(positions, [Talker(azimuth, elevation=45)]), 4)
    extractor = halfbeam.Extractor(positions, RATE, azimuth=azimuth)
    voice, direct, later = voice_of(extractor, recording.mix), recording.direct[0], span(1)
    assert decibels(voice[later], direct[later]) > -4
    assert stoi(voice, direct, later) >= stoi(recording.mix[:, 0], direct, later)
    assert extractor.warnings == []


@pytest.mark.parametrize("order", [1, -1])
def test_with_no_aim_the_louder_of_two_is_kept(order):
    talkers = [Talker(30, level_db=-3 * (order < 0)), Talker(150, level_db=-3 * (order > 0))]
    extractor = halfbeam.Extractor(RING, RATE)
    extractor.process(simulate(Scene(RING, talkers), 4).mix)
    assert degrees_apart(extractor.target.azimuth, talkers[::order][0].azimuth) <= 10
