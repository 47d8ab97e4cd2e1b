"""Microphones that fail, and recover."""

from dataclasses import replace

import numpy as np
import pytest

import halfbeam
from simulator.scene import Scene, Talker, preset
from simulator.scores import stoi
from simulator.signals import RATE
from tests.support.scenes import (
    FOUR_MICROPHONES,
    PAPER,
    RING,
    TABLE,
    decibels,
    extract,
    simulate,
    span,
    step_span,
    usual_voice,
    watch,
)


def hiss(channel, gain):
    return gain * channel.std() * np.random.default_rng(1).standard_normal(len(channel))


FAULTS = {
    "zeros": ("dead", np.zeros_like),
    "faint-noise": ("dead", lambda channel: hiss(channel, 0.001)),
    "stuck": ("dead", lambda channel: np.full_like(channel, 0.2)),
    "loud-hiss": ("noisy", lambda channel: hiss(channel, 10)),
    "hiss-as-loud-as-speech": ("noisy", lambda channel: hiss(channel, 1)),
    "hiss-over-speech": ("noisy", lambda channel: channel + hiss(channel, 3)),
    "overdriven": ("clipping", lambda channel: np.clip(40 * channel, -1, 1)),
    "low-rail": ("clipping", lambda channel: np.clip(channel, -0.015, 0.015)),
}


def watch_states(scene, mix):
    """The voice, and the channels' states: (steps, mics)."""
    extractor = halfbeam.Extractor(scene.positions, RATE, **scene.aim)
    return watch(extractor, mix, lambda extractor: [c.state for c in extractor.channels])


@pytest.mark.parametrize("scene", [TABLE, FOUR_MICROPHONES], ids=["eight", "four"])
@pytest.mark.parametrize(("state", "spoil"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_named_in_two_seconds_and_the_channel_taken_back(scene, state, spoil):
    mix = simulate(scene, 8).mix[span(0, 7)].copy()
    mix[span(1, 4), 2] = spoil(mix[span(1, 4), 2])
    _, states = watch_states(scene, mix)
    assert set(states[step_span(2.9, 4), 2]) == {state}
    assert set(states[step_span(5.9), 2]) == {"ok"}
    assert set(np.delete(states, 2, axis=1).flat) == {"ok"}


def test_a_channel_is_left_out_while_it_is_faulty_and_used_once_it_has_recovered():
    recording = simulate(TABLE, 8)
    mix = recording.mix.copy()
    mix[span(1, 3.5), 2] = hiss(mix[span(1, 3.5), 2], 10)
    voice, direct = extract(TABLE, mix), recording.direct[0]
    assert stoi(voice, direct, span(6)) >= stoi(usual_voice(TABLE, 8), direct, span(6)) - 3

    def effect_db(moment):
        """How much the voice changes in a moment if the channel's sign is turned in it."""
        turned = mix.copy()
        turned[moment, 2] *= -1
        return decibels(extract(TABLE, turned)[moment] - voice[moment], voice[moment])

    assert effect_db(span(3, 3.05)) < -60
    assert effect_db(span(6, 6.05)) > -30


def test_two_dead_channels_and_a_hissing_one_cost_at_most_four_points():
    scene = replace(PAPER, dead=(0, 13), hissing=(9,))
    recording = simulate(scene, 12)
    voice, states = watch_states(scene, recording.mix)
    faults = {row: state for row, state in enumerate(states[-1]) if state != "ok"}
    assert faults == {0: "dead", 9: "noisy", 13: "dead"}
    direct = recording.direct[0]
    assert stoi(voice, direct) >= stoi(usual_voice(PAPER, 12), direct) - 4


@pytest.mark.parametrize("scene", [PAPER, FOUR_MICROPHONES], ids=["sixteen", "four"])
@pytest.mark.parametrize("clipped_share", [3e-4, 1e-3])
def test_peaks_that_overload_the_whole_array_are_named_and_cost_little(scene, clipped_share):
    recording = simulate(scene, 12)
    rail = np.quantile(abs(recording.mix), 1 - clipped_share)
    voice, states = watch_states(scene, np.clip(recording.mix / rail, -1, 1))
    assert set(states.flat) == {"ok", "clipping"}
    direct = recording.direct[0]
    assert stoi(voice, direct) >= stoi(usual_voice(scene, 12), direct) - 2


def test_zeros_on_every_channel_are_no_fault():
    mix = simulate(TABLE, 8).mix[span(0, 6)].copy()
    mix[span(0, 1)] = mix[span(2, 5)] = 0
    assert set(watch_states(TABLE, mix)[1].flat) == {"ok"}


@pytest.mark.parametrize(
    "scene",
    [
        pytest.param(Scene(RING, [Talker(0, silent=(1, 4))]), id="quiet-room"),
        pytest.param(Scene(RING, [Talker(0, 0.12)]), id="talker-at-a-microphone"),
        pytest.param(Scene(RING, [Talker(0)], noise_db=10), id="diffuse-noise"),
        pytest.param(Scene(preset("line:4:0.8"), [Talker(50, 2)], t60=0.6), id="wide-array"),
    ],
)
def test_healthy_channels_are_never_blamed(scene):
    assert set(watch_states(scene, simulate(scene, 4).mix)[1].flat) == {"ok"}


def test_the_raw_microphone_is_a_healthy_one():
    mix = simulate(TABLE, 8).mix[span(0, 3)].copy()
    mix[:, 0] = 0
    raw = halfbeam.MultiExtractor(RING, RATE).process(mix)["microphone"]
    assert abs(decibels(raw[span(2)], mix[span(2), 1:])) < 3


def test_levels_are_in_decibels_below_full_scale():
    levels = np.linspace(-42, -38, 8)
    noise = np.random.default_rng(0).standard_normal((2 * RATE, 1))
    extractor = halfbeam.Extractor(RING, RATE)
    extractor.process(noise * 10 ** (levels / 20))
    assert [c.level_dbfs for c in extractor.channels] == pytest.approx(levels, abs=0.5)
