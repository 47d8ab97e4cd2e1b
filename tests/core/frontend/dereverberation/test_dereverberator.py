import copy
import pickle

import numpy as np
import pytest
from scipy.signal import butter, fftconvolve, sosfilt

from halfbeam.frontend.dereverberation import Dereverberator
from reference.dereverberation import dereverberate

RATE = 16000
EARLY = 400


def room(mics, seconds=6, t60=0.6, pitch=None):
    """Bursts of noise or of a buzz in a room: what the microphones hear, and its early part."""
    rng = np.random.default_rng(mics)
    source = rng.normal(size=seconds * RATE)
    if pitch:
        source = 0.1 * source + 10 * (np.arange(len(source)) % (RATE // pitch) == 0)
    bursts = source * rng.random(10 * seconds).repeat(RATE // 10) ** 3
    bursts = sosfilt(butter(8, 5000, fs=RATE, output="sos"), bursts)
    decay = 10 ** (-3 * np.arange(RATE // 2) / (t60 * RATE))
    response = 0.05 * rng.normal(size=(len(decay), mics)) * decay[:, None]
    response[0] = 1
    heard, early = (
        0.1 * fftconvolve(bursts[:, None], part, axes=0)[: len(bursts)]
        for part in (response, response[:EARLY])
    )
    return np.ascontiguousarray(heard + rng.normal(0, 1e-4, heard.shape), np.float32), early


def run(stage, samples):
    out = np.full_like(samples, np.nan)
    stage.process(samples, out)
    return out


def decibels(a, b):
    return 10 * np.log10(np.mean(np.square(a, dtype=float)) / np.mean(np.square(b, dtype=float)))


def gain(out, heard, early, start=-2 * RATE):
    """By how many dB the late reverberation has fallen."""
    return decibels((heard - early)[start:], (out - early)[start:])


@pytest.mark.parametrize("mics", [2, 11])
def test_matches_its_reference_through_silence_and_with_a_dead_channel(mics):
    heard, _ = room(mics, 3)
    heard[:3000] = heard[24000:29000] = heard[:, 3:4] = 0
    expected = dereverberate(heard.astype(float))
    assert decibels(run(Dereverberator(mics), heard) - expected, heard - expected) < -45


@pytest.mark.parametrize("mics", [2, 4, 8, 16])
def test_takes_out_late_reverberation(mics):
    heard, early = room(mics)
    assert gain(run(Dereverberator(mics), heard), heard, early) > 3


def test_leaves_what_cannot_be_predicted(rng):
    noise = rng.normal(size=(4 * RATE, 4)).astype(np.float32)
    assert decibels(run(Dereverberator(4), noise) - noise, noise) < -25


@pytest.mark.parametrize("pitch", [80, 125, 230])
def test_leaves_a_voice_of_flat_pitch(pitch):
    heard, _ = room(4, pitch=pitch, t60=0.3)
    assert (run(Dereverberator(4), heard) - heard)[RATE:].std() < 0.05 * heard.std()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda stage: pickle.loads(pickle.dumps(stage))])
def test_a_copy_goes_on_to_the_same_samples(clone):
    heard, stage = room(3, 2)[0], Dereverberator(3)
    run(stage, heard[:-77])
    other = clone(stage)
    for each in stage, other:
        each.forget(0.5)
    assert np.array_equal(run(other, heard), run(stage, heard))


def test_does_not_depend_on_the_cuts_and_works_in_place(rng):
    heard, _ = room(5, 2)
    whole, stage = run(Dereverberator(5), heard), Dereverberator(5)
    for block in np.split(heard, np.sort(rng.integers(len(heard), size=600))):
        stage.process(block, block)
    assert np.array_equal(heard, whole)


@pytest.mark.parametrize("level", [1e-3, 1e4])
def test_does_not_depend_on_the_level(level):
    heard, _ = room(4, 3)
    usual = run(Dereverberator(4), heard)
    assert decibels(run(Dereverberator(4), heard * level) / level - usual, usual) < -50


@pytest.mark.parametrize("mishap", ["dies", "hisses", "flips", "same", "silence", "up", "down"])
def test_no_mishap_makes_a_healthy_channel_much_louder(mishap, rng):
    heard, _ = room(4)
    heard[:, 1] = heard[:, 0] + 0.03 * heard[:, 1]  # close microphones get large, opposed taps
    after = heard[4 * RATE :]
    match mishap:
        case "dies" | "flips":
            after[:, 0] *= {"dies": 0, "flips": -1}[mishap]
        case "hisses":
            after[:, 0] = rng.normal(0, 3, len(after))
        case "same":
            after[:] = after[:, :1]
        case _:
            after *= {"silence": 0, "up": 100, "down": 0.01}[mishap]
    out = run(Dereverberator(4), heard)
    assert abs(out[:, 1:]).max() < 2 * abs(heard[:, 1:]).max()
    assert out[5 * RATE :, 1:].std() <= 1.6 * heard[5 * RATE :, 1:].std()


def test_a_long_silence_costs_nothing_that_was_learnt():
    heard, early = room(2)
    stage = Dereverberator(2)
    run(stage, heard)
    assert not run(stage, np.zeros((60 * RATE, 2), np.float32))[RATE:].any()
    assert gain(run(stage, heard[:RATE]), heard[:RATE], early[:RATE]) > 3


@pytest.mark.parametrize("failed", [[0], [1], [0, 5, 10, 15]])
def test_goes_on_without_failed_channels_and_takes_them_back(failed):
    heard, early = room(16)
    stage, in_use = Dereverberator(16), np.ones(16, np.float32)
    run(stage, heard)
    in_use[failed] = 0
    stage.use(in_use)
    out = run(stage, heard * in_use)
    assert not out[:, failed].any()
    assert gain(out, heard * in_use, early * in_use) > 3
    stage.use(np.ones(16, np.float32))
    assert gain(run(stage, heard)[:, failed], heard[:, failed], early[:, failed]) > 3


def test_with_no_channel_in_use_the_input_is_passed_on():
    heard, _ = room(2, 2)
    stage = Dereverberator(2)
    run(stage, heard)
    stage.use(np.zeros(2, np.float32))
    assert np.array_equal(run(stage, heard), heard)


def test_new_gains_only_scale_the_output():
    heard, _ = room(4, 3)
    gains, cut = np.float32([1, -1, 0.5, 3]), 2 * RATE + 77
    stage = Dereverberator(4)
    run(stage, heard[:cut])
    stage.rescale(gains)
    expected = run(Dereverberator(4), heard)[cut:] * gains
    assert decibels(run(stage, heard[cut:] * gains) - expected, expected) < -60


def test_forgetting_speeds_up_learning_a_new_place():
    heard, early = room(4)
    moved, moved_early = (np.ascontiguousarray(x[: 3 * RATE, ::-1]) for x in (heard, early))
    gains = []
    for share in 0, 0.95:
        stage = Dereverberator(4)
        run(stage, heard)
        stage.forget(share)
        gains.append(gain(run(stage, moved), moved, moved_early, -RATE))
    assert gains[1] > gains[0] + 1


def test_a_second_pass_is_dry_from_the_start():
    heard, early = room(4)
    stage = Dereverberator(4)
    run(stage, heard[:-100])
    stage.rewind()
    out = run(stage, heard[:RATE])
    assert np.array_equal(out[:256], heard[:256])
    assert gain(out, heard[:RATE], early[:RATE]) > 3
