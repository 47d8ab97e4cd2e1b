"""Turning from one talker to another."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, fftconvolve, sosfilt

import halfbeam
from halfbeam.framing import PERIOD
from halfbeam.frontend.dereverberation import Dereverberator
from simulator.scene import Scene, Talker
from simulator.scores import stoi
from simulator.signals import RATE
from tests.support.scenes import (
    PAPER,
    RING,
    TABLE,
    decibels,
    preset,
    simulate,
    span,
    steps,
    usual_voice,
)


@pytest.fixture(scope="module")
def turned_stoi():
    """In the paper's scene, from 3 s after turning from the man to the woman."""
    recording = simulate(PAPER, 12)
    extractor = halfbeam.Extractor(PAPER.positions, RATE, azimuth=-40)
    before = extractor.process(recording.mix[span(0, 5)])
    extractor.steer(**PAPER.aim)
    voice = np.concatenate([before, extractor.process(recording.mix[span(5)]), extractor.flush()])
    return stoi(voice, recording.direct[0], span(8))


def test_three_seconds_after_a_turn_the_voice_is_as_good_as_if_always_aimed_there(turned_stoi):
    assert turned_stoi >= stoi(usual_voice(PAPER, 12), simulate(PAPER, 12).direct[0], span(8)) - 2


def test_three_seconds_after_a_turn_the_voice_is_intelligible(turned_stoi):
    assert turned_stoi >= 90


@pytest.mark.parametrize(
    "aims",
    [[{"azimuth": 150}], [{}], [{"azimuth": 270}, {"azimuth": 150}]],
    ids=["to-a-talker", "to-no-aim", "twice-at-once"],
)
def test_steering_does_not_click(aims):
    # The input has nothing above 1.5 kHz, so what the output has above 4 kHz is a click.
    mix = sosfilt(butter(12, 1000, fs=RATE, output="sos"), simulate(TABLE, 8).mix, axis=0)
    extractor = halfbeam.Extractor(RING, RATE, **TABLE.aim)
    voice = [extractor.process(mix[span(0, 2)])]
    for count, block in enumerate(steps(mix[span(2, 4)])):
        for aim in [TABLE.aim] if count % 2 else aims:
            extractor.steer(**aim)
        voice.append(extractor.process(block))
    voice = np.concatenate(voice)
    clicks = sosfilt(butter(8, 4000, "highpass", fs=RATE, output="sos"), voice)
    assert abs(clicks[span(2)]).max() < 0.01 * abs(voice[span(2)]).max()


def test_a_new_aim_replaces_the_old_one_whole():
    extractor = halfbeam.Extractor(RING, RATE, azimuth=10, elevation=20, distance=1, track=False)
    aimed = halfbeam.TargetState(10, 20, 1, track=False, speaking=False)
    assert extractor.target == aimed
    extractor.steer(azimuth=200)
    assert extractor.target == replace(aimed, azimuth=200, elevation=0, distance=None, track=True)
    extractor.steer()
    assert extractor.target.azimuth is None


@pytest.mark.parametrize("array", ["ring:6:0.05", "grid-8x8"])
def test_the_filters_are_those_that_make_the_voice(monkeypatch, array):
    monkeypatch.setattr(Dereverberator, "process", lambda *_: None)
    scene = Scene(preset(array), [Talker(35), Talker(-40)], t60=0.2)
    mix, extractor = simulate(scene, 3).mix, halfbeam.Extractor(scene.positions, RATE)
    assert extractor.filters is None
    extractor.steer(azimuth=35)
    start, stop = 20 * PERIOD + PERIOD // 4, 21 * PERIOD  # between two updates
    extractor.process(mix[:start])
    taps, voice = extractor.filters, extractor.process(mix[start:stop])
    assert (taps.shape, taps.dtype) == ((512, len(scene.positions)), np.float32)
    expected = fftconvolve(mix, taps, axes=0).sum(axis=1)[start:stop]
    assert decibels(voice - expected, expected) < -20
