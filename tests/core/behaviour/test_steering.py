"""Turning from one talker to another."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

import halfbeam
from simulator.scores import stoi
from simulator.signals import RATE
from tests.support.scenes import PAPER, RING, TABLE, simulate, span, steps, usual_voice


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
