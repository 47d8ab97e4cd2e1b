"""Fails if the voice gets worse. benchmarks/quality.py gives the whole picture."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import stft

from simulator.baseline import delay_and_sum
from simulator.scene import Scene, Talker, preset
from simulator.scores import SETTLED, sdr, stoi
from simulator.signals import RATE
from tests.support.scenes import (
    FOUR_MICROPHONES,
    PAPER,
    RING,
    SQUARE,
    TABLE,
    decibels,
    extract,
    simulate,
    span,
    usual_voice,
)

SECONDS = 8
# Each scene with its floors of STOI and SDR, about 2 points and 1 dB under what is reached.
SCENES = {
    "paper": (PAPER, 92, 9.8),
    "table": (TABLE, 94, 13.3),
    "four-microphones": (FOUR_MICROPHONES, 91.5, 11.1),
    "drowned": (Scene(SQUARE, [Talker(-25), Talker(35, level_db=10)]), 87, 5.8),
    "diffuse-noise": (Scene(RING, [Talker(60, 1.2, elevation=15)], noise_db=0), 70.5, 4.1),
}
OCTAVE_EDGES = 250 * 2.0 ** np.arange(-0.5, 5)


def octave_gains(voice, recording):
    """The target's level in the voice over that at a microphone, in dB, from 250 Hz to 4 kHz."""
    signals = np.array([recording.direct[0], voice, recording.reverberant[0]])
    hertz, _, (direct, *heard) = stft(signals[:, SETTLED], RATE, nperseg=512)
    # Only what follows the direct sound counts, so that other talkers and echoes add nothing.
    powers = abs(np.vecdot(direct, heard)) ** 2 / np.vecdot(direct, direct).real
    kept, at_microphone = (np.histogram(hertz, OCTAVE_EDGES, weights=p)[0] for p in powers)
    return 10 * np.log10(kept / at_microphone)


@pytest.mark.parametrize(("scene", "least_stoi", "least_sdr"), SCENES.values(), ids=SCENES)
def test_quality_stays_above_its_floor(scene, least_stoi, least_sdr):
    voice, direct = usual_voice(scene, SECONDS), simulate(scene, SECONDS).direct[0]
    assert stoi(voice, direct) >= least_stoi
    assert sdr(voice, direct) >= least_sdr


@pytest.mark.parametrize("name", SCENES)
def test_the_voice_is_clearer_than_with_delay_and_sum(name):
    scene = SCENES[name][0]
    recording = simulate(scene, SECONDS)
    baseline = stoi(delay_and_sum(recording), recording.direct[0])
    assert stoi(usual_voice(scene, SECONDS), recording.direct[0]) >= baseline + 3


@pytest.mark.parametrize("name", SCENES)
def test_the_voice_keeps_its_level_and_colour(name):
    scene = SCENES[name][0]
    gains = octave_gains(usual_voice(scene, SECONDS), simulate(scene, SECONDS))
    assert -5 <= gains.mean() <= 1
    assert np.ptp(gains) <= 7


def test_a_lone_talker_is_not_cancelled_by_a_poor_aim():
    recording = simulate(Scene(SQUARE, [Talker(-15, 1.2)]), 5)
    voice = extract(Scene(SQUARE, [Talker(-9)]), recording.mix)  # aims 10° off
    assert octave_gains(voice, recording).mean() >= -5
    assert stoi(voice, recording.direct[0]) >= stoi(delay_and_sum(recording), recording.direct[0])


def test_the_other_talker_stays_out_while_the_target_pauses():
    scene = replace(PAPER, talkers=[Talker(30, 0.8, silent=(7, 12)), Talker(-30, 0.8)])
    recording, pause = simulate(scene, 12), span(8, 12)
    voice = extract(scene, recording.mix)
    leak = decibels(voice[pause], recording.mix[pause, 0]) - octave_gains(voice, recording).mean()
    assert leak <= -20


@pytest.mark.parametrize(
    "array", ["line:2:0.1", "ring:3:0.04", "line:5:0.2", "ring:7:0.04", "grid:3x7:0.03", "grid-8x8"]
)
def test_any_array_does_better_than_delay_and_sum(array):
    scene = Scene(preset(array), [Talker(35), Talker(-40)], t60=0.2)
    recording = simulate(scene, 3)
    voice, direct = extract(scene, recording.mix), recording.direct[0]
    assert stoi(voice, direct, span(1)) >= stoi(delay_and_sum(recording), direct, span(1)) + 3


def test_the_origin_of_the_positions_makes_no_difference():
    moved = replace(TABLE, positions=TABLE.positions + np.array([3, -2, 1]))
    voice, usual = extract(moved, simulate(TABLE, SECONDS).mix), usual_voice(TABLE, SECONDS)
    assert decibels(voice - usual, usual) < -30
