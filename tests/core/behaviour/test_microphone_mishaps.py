"""Microphones as they are sold and wired.

One talker is wanted. The voice must be no less intelligible than a sound microphone's, nor 6 dB
quieter, and the warnings must name the fault and nothing else.
"""

import functools

import numpy as np
import pytest
from scipy.signal import lfilter, resample

import halfbeam
from halfbeam.framing import PERIOD
from simulator import microphones
from simulator.scene import Scene, Talker, preset
from simulator.scores import stoi
from simulator.signals import RATE
from tests.support.scenes import PAPER, decibels, simulate, span, step_span, watch

SECONDS, SETTLED = 7, span(3.5)
SCENES = {
    "pair": Scene(preset("line:2:0.06"), [Talker(25, 1.2)]),
    "four": Scene(preset("respeaker-usb"), [Talker(100, 1.2, 15)]),
    "six": Scene(preset("ring:6:0.046"), [Talker(-70, 1.5, 10)], t60=0.45),
    "line": Scene(preset("line:5:0.05"), [Talker(-35, 1.0)]),
    "sixteen": Scene(preset("grid:4x4:0.042"), [Talker(40, 1.2)]),
}


# Each mishap spoils the mix in place, at channel k, and returns the warnings that are due.
def nothing(mix, k, rng):
    return set()


def unmatched(mix, k, rng):
    mix[:] = microphones.through(mix, microphones.unmatched_capsules(rng, mix.shape[1]))
    return set()


def phase_lead(mix, k, rng):
    hertz = np.fft.rfftfreq(microphones.TAPS, 1 / RATE)
    lead = np.exp(1j * np.radians(15) * 500 / np.maximum(hertz, 500))
    mix[:, k % 2 :: 2] = microphones.through(mix[:, k % 2 :: 2], lead[None])
    return set()


def twelve_bits(mix, k, rng):
    step = mix.std() / 5
    mix[:] = step * np.round(mix / step)
    return set()


def offsets(mix, k, rng):
    mix += rng.uniform(-0.06, 0.06, mix.shape[1]).astype(np.float32)
    return set()


def ticks_and_a_burst(mix, k, rng):
    common = lfilter([mix.std()], [1, -0.8], np.arange(len(mix)) % 1600 == 0)
    common[span(0.2, 0.4)] += rng.normal(0, 8 * mix.std(), round(0.2 * RATE))
    mix += common[:, None].astype(np.float32)
    return set()


def inverted(mix, k, rng):
    mix[:, k] *= -1
    return {("inverted", k if mix.shape[1] > 2 else 1)}


def wrong_gain(mix, k, rng, decibels):
    mix[:, k] *= 10 ** (decibels / 20)
    return {("level", k) if mix.shape[1] > 2 else ("level", 0, 1)}


def hissing(mix, k, rng, share):
    rows = (k + np.arange(min(round(share * mix.shape[1]), mix.shape[1] - 1))) % mix.shape[1]
    mix[:, rows] = rng.normal(0, 3 * mix.std(), (len(mix), len(rows)))
    return {("noisy", row) for row in rows}


def dead(mix, k, rng):
    mix[:, k] = 0
    return {("dead", k)}


def identical(mix, k, rng):
    mix[:] = mix[:, [k]]
    return {("geometry", *range(mix.shape[1]))}


def shuffled(mix, k, rng):
    mics = mix.shape[1]
    mix[:] = np.roll(mix, 2, axis=1) if mics > 8 else mix[:, [2, 1, 0, *range(3, mics)]]
    if mics == 4:  # That was only a mirror.
        mix[:, :2] = mix[:, 1::-1].copy()
    return {("geometry",)}


def loopback(mix, k, rng):
    mix[:, k] = np.roll(mix[::-1, k], RATE) + rng.normal(0, mix.std() / 3, len(mix))
    return {("noisy", k)}


def two_clocks(mix, k, rng):
    """They started 1 ms apart, and drift by 50 parts in a million."""
    late = mix[:, mix.shape[1] // 2 :]
    late[16:] = resample(late, round(len(mix) * (1 + 5e-5)))[: len(mix) - 16]
    mics = mix.shape[1]
    return {("geometry", *range(mics // 2, mics))}


MISHAPS = {
    "nothing": (nothing, "six"),
    "unmatched": (unmatched, "sixteen"),
    "phase-lead": (phase_lead, "six"),
    "twelve-bits": (twelve_bits, "four"),
    "offsets": (offsets, "four"),
    "ticks-and-a-burst": (ticks_and_a_burst, "four"),
    "inverted": (inverted, "pair"),
    "too-loud": (functools.partial(wrong_gain, decibels=20), "four"),
    "too-quiet": (functools.partial(wrong_gain, decibels=-15), "line"),
    "half-hiss": (functools.partial(hissing, share=0.5), "pair"),
    "most-hiss": (functools.partial(hissing, share=0.75), "four"),
    "dead": (dead, "pair"),
    "identical": (identical, "pair"),
    "shuffled": (shuffled, "sixteen"),
    "loopback": (loopback, "six"),
    "two-clocks": (two_clocks, "line"),
}
NOT_IN_A_PAIR = {"shuffled", "loopback"}


def run(scene, mix):
    """The voice, and the warnings after each step."""
    extractor = halfbeam.Extractor(scene.positions, RATE, **scene.aim)
    return watch(extractor, mix, lambda e: {(w.code, *w.channels) for w in e.warnings})


def assert_holds(mishap, array, k, rng):
    scene = SCENES[array]
    recording = simulate(scene, SECONDS)
    mix, microphone, direct = recording.mix.copy(), recording.mix[:, 0], recording.direct[0]
    due = MISHAPS[mishap][0](mix, k, rng)
    voice, warnings = run(scene, mix)
    assert set().union(*warnings) == due
    assert all(now == due for now in warnings[step_span(3.5)])
    assert stoi(voice, direct, SETTLED) >= stoi(microphone, direct, SETTLED) - 1
    # The voice is rid of echoes, so it is the direct sound that must keep its level.
    assert decibels(voice[SETTLED], direct[SETTLED]) > -6
    assert abs(voice[SETTLED].mean()) < microphone.std() / 50


@pytest.mark.parametrize("mishap", MISHAPS)
def test_each_kind(mishap, rng):
    assert_holds(mishap, MISHAPS[mishap][1], 0, rng)


@pytest.mark.parametrize("seed", range(20))
def test_random_ones(seed):
    rng = np.random.default_rng(seed)
    array = rng.choice(list(SCENES))
    mishap = rng.choice([m for m in MISHAPS if array != "pair" or m not in NOT_IN_A_PAIR])
    assert_holds(mishap, array, int(rng.integers(len(SCENES[array].positions))), rng)


@pytest.mark.parametrize("mishap", ["inverted", "too-loud", "half-hiss", "shuffled"])
def test_a_decision_lasts_through_silence_and_ticks(mishap, rng):
    scene = SCENES["six"]
    speech = simulate(scene, SECONDS).mix[span(0, 3)]
    mix = np.vstack([speech, rng.normal(0, speech.std() / 50, (8 * RATE, 6))]).astype(np.float32)
    due = MISHAPS[mishap][0](mix, 2, rng)
    mix[3 * RATE :: 1600] += speech.std()
    _, warnings = run(scene, mix)
    assert all(now == due for now in warnings[step_span(3)])


def test_a_doubtful_channel_does_not_go_in_and_out(rng):
    scene = SCENES["four"]
    mix = np.tile(simulate(scene, SECONDS).mix, (3, 1))
    crackles = np.arange(len(mix)) % (2 * RATE) < 0.3 * RATE
    mix[:, 1] += crackles * rng.normal(0, 10 * mix.std(), len(mix))
    extractor = halfbeam.Extractor(scene.positions, RATE, **scene.aim)
    _, states = watch(extractor, mix, lambda e: e.channels[1].state)
    assert set(states[step_span(6)]) == {"noisy"}


@pytest.mark.parametrize("blip", ["a click in the wires", "an unmute"])
@pytest.mark.parametrize("samples_left", [2, 30, 200])
def test_one_odd_moment_is_not_taken_for_a_wrong_geometry(blip, samples_left, rng):
    scene, at = SCENES["sixteen"], 3 * PERIOD - samples_left
    speech = simulate(scene, SECONDS).mix[span(0, 3)]
    mix = np.pad(speech, ((4 * PERIOD, 0), (0, 0)))
    mix += rng.normal(0, speech.std() / 100, mix.shape).astype(np.float32)
    if blip == "an unmute":
        mix[:at] = 0
    else:
        mix[at] += 30 * speech.std() * rng.standard_normal(mix.shape[1])
    assert not any(("geometry",) in now for now in run(scene, mix)[1])


@pytest.mark.parametrize("array", ["four", "sixteen"])
def test_taking_a_channel_back_causes_no_dip(array, rng):
    scene = SCENES[array]
    clean = simulate(scene, SECONDS).mix
    mix = clean.copy()
    mix[span(1, 3), 2] = rng.normal(0, 5 * mix.std(), 2 * RATE)
    (voice, warnings), (usual, _) = run(scene, mix), run(scene, clean)
    assert (warnings[step_span(2.5)][0], warnings[step_span(5)][0]) == ({("noisy", 2)}, set())
    moments = [span(start, start + 0.25) for start in np.arange(3, SECONDS, 0.25)]
    spoken = [moment for moment in moments if decibels(usual[moment], usual) > -10]
    assert min(decibels(voice[moment], usual[moment]) for moment in spoken) > -3


@pytest.mark.parametrize("array", ["four", "sixteen"])
@pytest.mark.parametrize("first", ["earliest", "latest"])
def test_files_that_start_apart_give_one_whole_microphone(array, first, rng):
    scene = SCENES[array]
    recording = simulate(scene, SECONDS)
    lags = rng.integers(500, RATE, len(scene.positions)) * (1 if first == "earliest" else -1)
    lags[0] = 0
    mix = np.column_stack([np.roll(x, lag) for x, lag in zip(recording.mix.T, lags, strict=True)])
    (voice, warnings), direct = run(scene, mix), recording.direct[0]
    assert all(now == {("geometry",)} for now in warnings[step_span(3.5)])
    assert stoi(voice, direct, SETTLED) >= stoi(mix[:, 0], direct, SETTLED) - 1


def test_talkers_are_found_anew_once_an_offset_is_made_up_for():
    mix = simulate(PAPER, 12).mix.copy()
    mix[span(3), 8:] = np.roll(mix[:, 8:], 4, axis=0)[span(3)]
    extractor = halfbeam.Extractor(PAPER.positions, RATE, **PAPER.aim)
    extractor.process(mix[span(0, 3)])
    before = {talker.id for talker in extractor.talkers}
    extractor.process(mix[span(3)])
    assert before
    assert not before & {talker.id for talker in extractor.talkers}
    assert sorted(t.azimuth for t in extractor.talkers) == pytest.approx([-40, 40], abs=8)


def test_a_mild_misfit_is_named_when_the_aim_finds_nobody():
    scene = Scene(preset("grid:4x4:0.042"), [Talker(15, 1.2)], t60=0.2)
    mix = simulate(scene, SECONDS).mix
    for shift in 0, 1:
        extractor = halfbeam.Extractor(scene.positions, RATE, azimuth=70)
        extractor.process(np.roll(mix, shift, axis=1))
        (warning,) = extractor.warnings
        assert ("geometry" in warning.message) == bool(shift)
