"""The canceller by itself, judged by the echo that is truly left."""

import copy
import functools
import pickle

import numpy as np
import pytest

from halfbeam.frontend.echo import EchoCanceller
from halfbeam_service import demo
from simulator.loudspeaker import Loudspeaker
from simulator.music import random_music
from simulator.room import Room
from simulator.signals import RATE, convolve
from tests.support.scenes import SMALL, decibels, span

SECONDS = 12
TIME = np.arange(SECONDS * RATE)[:, None] / RATE
CENTRE = np.array([2.1, 1.8, 1.0])
HERE, THERE, TALKER = (0.1, 0.4, 0), (0.2, -0.35, 0), (1.2, 0.3, 0.3)


def speech(number):
    voice = list(demo.speech().values())[number][: len(TIME)]
    return 0.05 * voice / voice.std()


@functools.cache
def response(place):
    taps = Room.with_t60((5, 4.2, 2.6), 0.3).responses(CENTRE + place, CENTRE + SMALL[:3])
    return taps / np.linalg.norm(taps[:, 0])


def echo_of(sound, place=HERE, latency=0.01, **loudspeaker):
    return convolve(Loudspeaker(latency, **loudspeaker).play(sound), response(place))


@functools.cache
def near_end(start=3):
    """A talker 15 dB under the echo, and the microphones' own noise."""
    hiss = 1e-4 * np.random.default_rng(0).standard_normal((len(TIME), 3))
    return 0.18 * convolve(speech(0), response(TALKER)) * (start <= TIME) + hiss


def floats(signal):
    return np.array(signal, np.float32, order="C").reshape(len(signal), -1)


def cancel(heard, references, canceller=None):
    out, references = floats(heard), floats(references)
    canceller = canceller or EchoCanceller(out.shape[1], references.shape[1])
    canceller.process(out, references, out)
    return out, canceller


def removed(echo, out, start, stop=None, near=None):
    """The echo return loss enhancement in dB."""
    left = out - (near_end() if near is None else near)
    return decibels(echo[span(start, stop)], left[span(start, stop)])


def codes(canceller):
    return [(notice.code, notice.channels) for notice in canceller.notices()]


@pytest.mark.parametrize(
    ("loudspeaker", "least_db"),
    [
        ({"latency": 0.002}, 35),
        ({"latency": 0.5}, 35),
        ({"latency": 0.1, "drift_ppm": 100}, 35),
        ({"latency": 0.1, "drift_ppm": -100}, 35),
        ({"latency": 0.01, "overdrive": 0.4}, 28),
    ],
    ids=str,
)
def test_the_echo_goes_while_both_speak(loudspeaker, least_db):
    echo = echo_of(speech(1), **loudspeaker)
    out, canceller = cancel(echo + near_end(), speech(1))
    assert removed(echo, out, 5) > least_db
    drifted = loudspeaker.get("drift_ppm", 0) * SECONDS / 1000
    flight = 1000 * abs(response(HERE)[:, 0]).argmax() / RATE
    expected = 1000 * loudspeaker["latency"] + flight - drifted
    assert canceller.state.delay_ms == pytest.approx(expected, abs=0.3)
    assert canceller.state.reduction_db == pytest.approx(15, abs=4)
    assert not canceller.notices()


def test_it_learns_with_no_pause_in_the_talk():
    echo, near = echo_of(speech(1)), near_end(start=0)
    assert removed(echo, cancel(echo + near, speech(1))[0], 3, near=near) > 28


def test_it_covers_a_reflection_a_quarter_of_a_second_late():
    echo = echo_of(speech(1)) + 0.1 * echo_of(speech(1), latency=0.26)
    assert removed(echo, cancel(echo + near_end(), speech(1))[0], 6) > 28


@pytest.mark.parametrize("width", [0, 0.4])
def test_stereo_music_whose_channels_are_alike(width):
    middle, side = (random_music(np.random.default_rng(seed), len(TIME)) for seed in (1, 2))
    left, right = (0.03 * (middle / middle.std() + s * width * side / side.std()) for s in (1, -1))
    echo = echo_of(left) + echo_of(right, THERE)
    assert removed(echo, cancel(echo + near_end(), np.c_[left, right])[0], 6) > 27


@pytest.mark.parametrize(
    "change",
    [
        lambda sound: echo_of(sound, THERE, latency=0.05),
        lambda sound: echo_of(sound, latency=0.3),
        lambda sound: echo_of(sound, latency=0.01),
        lambda sound: 3 * echo_of(sound, latency=0.05),
    ],
    ids=["moved", "later", "sooner", "louder"],
)
def test_it_recovers_within_two_seconds(change):
    echo = np.where(TIME < 6, echo_of(speech(1), latency=0.05), change(speech(1)))
    assert removed(echo, cancel(echo + near_end(), speech(1))[0], 7.5, 9) > 25


def test_an_idle_line_before_the_first_sound_does_not_slow_it():
    played = speech(1) * (TIME[:, 0] > 2) + 1e-4 * np.random.default_rng(1).normal(size=len(TIME))
    echo = echo_of(played)
    assert removed(echo, cancel(echo + near_end(), played)[0], 5) > 28


def test_a_filter_that_the_loudspeaker_leaves_ringing_is_not_taken_for_a_change_of_volume():
    echo = echo_of(speech(2), latency=0.05)
    assert removed(echo, cancel(echo + near_end(), speech(2))[0], 4.4, 5.5) > 30


def test_minutes_of_silence_do_not_shift_the_delay():
    echo, quiet = echo_of(speech(1), latency=0.05), np.zeros((len(TIME), 1))
    canceller = cancel(echo + near_end(), speech(1))[1]
    for _ in range(15):
        cancel(near_end(), quiet, canceller)
    assert removed(echo, cancel(echo + near_end(), speech(1), canceller)[0], 0.1, 0.5) > 25


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_it_survives_the_widest_swings_of_level():
    rng, echo = np.random.default_rng(0), echo_of(speech(1))
    gains = (np.repeat(10 ** rng.uniform(-11, 9, (8, 1)), len(TIME) // 8, axis=0) for _ in "ab")
    out, canceller = cancel(echo * next(gains), speech(1)[:, None] * next(gains))
    assert np.isfinite(out).all()
    assert removed(echo, cancel(echo + near_end(), speech(1), canceller)[0], 6) > 25


def test_a_silent_reference_changes_nothing():
    out, canceller = cancel(near_end(), 0 * TIME)
    assert np.array_equal(out, floats(near_end()))
    assert (canceller.state.delay_ms, canceller.state.reduction_db) == (None, 0)
    assert not canceller.notices()
    assert not canceller.residual_share().any()


def test_a_reference_that_falls_silent_soon_changes_nothing():
    played = speech(1) * (TIME[:, 0] < 5)
    heard = floats(echo_of(played) + near_end())
    out, canceller = cancel(heard, played)
    assert np.array_equal(out[span(6)], heard[span(6)])
    assert not canceller.residual_share().any()


def test_a_wrong_reference_changes_nothing_and_is_named():
    heard = floats(echo_of(speech(1)) + near_end())
    out, canceller = cancel(heard, np.c_[0 * TIME, speech(2)])
    assert np.array_equal(out, heard)
    assert codes(canceller) == [("reference_unheard", (4,))]
    assert not canceller.residual_share().any()


def test_a_loudspeaker_that_is_switched_off_is_given_up_and_found_again():
    echo = echo_of(speech(1))
    canceller = cancel(echo + near_end(), speech(1))[1]
    out = cancel(near_end(start=0), speech(1), canceller)[0]
    assert decibels((out - near_end(start=0))[span(1)], near_end(start=0)) < -20
    assert codes(canceller) == [("reference_unheard", (3,))]
    assert removed(echo, cancel(echo + near_end(), speech(1), canceller)[0], 2) > 28
    assert not canceller.notices()


@pytest.mark.parametrize(("lag", "gain"), [(130, 1), (320, 1), (320, 0.003), (720, 1)])
def test_sidetone_changes_nothing(lag, gain):
    heard = floats(near_end(start=0))
    sidetone = gain * np.pad(heard[:-lag, 1], (lag, 0))
    out, canceller = cancel(heard, sidetone, EchoCanceller(3, 1, may_hold=True))
    assert np.array_equal(out, heard)
    assert canceller.state.delay_ms is None


def test_faint_sidetone_beside_an_echo_leaves_the_talker():
    played, near = speech(1) * (TIME[:, 0] < 5), near_end()
    sidetone = 0.003 * np.pad(speech(0)[:-320], (320, 0)) * (TIME[:, 0] > 3)
    canceller = EchoCanceller(3, 1, may_hold=True)
    out = cancel(echo_of(played + sidetone) + near, played + sidetone, canceller)[0]
    assert canceller.held == 0
    assert decibels((out - near)[span(6)], near[span(6)]) < -25


@pytest.mark.parametrize(("hertz", "every"), [(900, 0.5), (1480, 0.5), (2100, 0.25)])
def test_a_ringing_bell_is_cancelled_at_its_own_delay(hertz, every):
    since = TIME[span(0, 6), 0] % every
    partials = sum(np.sin(2 * np.pi * k * hertz * since) / k for k in (1, 2.3, 3.6))
    bell = 0.1 * partials * np.exp(-since / 0.15) * np.minimum(since / 0.002, 1)
    echo, near = echo_of(bell), near_end()[span(0, 6)]
    out, canceller = cancel(echo + near, bell, EchoCanceller(3, 1, may_hold=True))
    assert canceller.state.delay_ms == pytest.approx(13.6, abs=3)
    assert removed(echo, out, 4, near=near) > 25


def test_an_idle_line_brings_no_warning():
    hiss = 3e-3 * np.random.default_rng(1).normal(size=len(TIME))
    assert not cancel(near_end(), hiss)[1].notices()


@pytest.mark.parametrize("gain", [0.01, 100])
def test_it_recovers_when_the_microphones_gain_jumps(gain):
    echo, gains = echo_of(speech(1)), np.where(TIME < 6, 1, gain)
    out = cancel((echo + near_end()) * gains, speech(1))[0]
    assert removed(echo, out / gains, 7.5, 9) > 25


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda both: pickle.loads(pickle.dumps(both))])
def test_a_copy_goes_on_to_the_same_samples(clone):
    heard, cut = echo_of(speech(1), drift_ppm=80, overdrive=0.3) + near_end(), 2 * RATE + 77
    canceller = cancel(heard[:cut], speech(1)[:cut])[1]
    both, voices = (canceller, canceller.suppressor()), []
    for canceller, gate in clone(both), both:
        voices.append(cancel(heard[cut:][:RATE], speech(1)[cut:][:RATE], canceller)[0][:, 0].copy())
        gate.process(voices[-1])
    assert np.array_equal(*voices)


def test_a_reference_that_trails_its_echo_is_cancelled_only_by_holding_the_microphones():
    echo, late = echo_of(speech(1), latency=0), np.roll(speech(1), 380)
    out, plain = cancel(echo + near_end(), late)
    assert (plain.held, codes(plain)) == (0, [("reference_late", (3,))])
    assert removed(echo, out, 3) > -1
    out, holding = cancel(echo + near_end(), late, EchoCanceller(3, 1, may_hold=True))
    assert holding.state.delay_ms == pytest.approx(plain.state.delay_ms, abs=0.2)
    assert 0 < holding.held * 1000 / RATE + holding.state.delay_ms < 5
    assert removed(echo, np.roll(out, -holding.held, axis=0), 5, 11) > 30


def test_a_broken_microphone_does_not_hurt_the_others():
    echo = echo_of(speech(1))
    heard = echo + near_end()
    heard[span(1), 0] = np.random.default_rng(1).normal(0, 0.3, len(heard[span(1)]))
    out = cancel(heard, speech(1))[0]
    assert removed(echo[:, 1:], out[:, 1:], 5, near=near_end()[:, 1:]) > 33


def test_muted_microphones_stay_silent_and_nothing_is_unlearnt():
    echo = echo_of(speech(1))
    out = cancel((echo + near_end()) * (abs(TIME - 7) > 1), speech(1))[0]
    assert not out[span(6.001, 8)].any()
    assert removed(echo, out, 8.001, 9) > 28


def test_the_output_does_not_depend_on_the_cuts_or_on_the_future():
    heard = floats(echo_of(speech(1), drift_ppm=80, overdrive=0.3) + near_end())[span(0, 4)]
    references = floats(speech(1))[span(0, 4)]
    cuts = np.sort(np.random.default_rng(0).integers(0, len(heard), 2000))
    canceller, out = EchoCanceller(3, 1), np.empty_like(heard)
    for pieces in zip(*(np.split(x, cuts) for x in (heard, references, out)), strict=True):
        canceller.process(*pieces)
    assert np.array_equal(out, cancel(heard, references)[0])


@pytest.mark.parametrize(("heard_gain", "played_gain"), [(1e-5, 10), (1e9, 1e-3)])
def test_levels_do_not_matter(heard_gain, played_gain):
    echo = echo_of(speech(1), overdrive=0.3)
    usual = removed(echo, cancel(echo + near_end(), speech(1))[0], 5)
    out = cancel(heard_gain * (echo + near_end()), played_gain * speech(1))[0]
    # The distortion's knees lie on a fixed grid of 3 dB, so another level fits a little otherwise.
    assert removed(echo, out / heard_gain, 5) == pytest.approx(usual, abs=2.5)


def test_after_rewinding_the_first_word_is_cancelled_too():
    echo = echo_of(speech(1), latency=0.1, drift_ppm=50)
    first, canceller = cancel(echo + near_end(), speech(1))
    canceller.rewind()
    second = cancel(echo + near_end(), speech(1), canceller)[0]
    assert removed(echo, first, 0, 1) < 12 < 20 < removed(echo, second, 0, 1)


def test_the_residual_share_and_the_gate_tell_the_echo_from_a_talker():
    near = near_end(start=8)
    out, references = floats(echo_of(speech(1), overdrive=0.3) + near), floats(speech(1))
    canceller = EchoCanceller(3, 1)
    gate, shares, gated = canceller.suppressor(), [], []
    for first in range(0, len(out) - 2047, 2048):
        block = out[first : first + 2048]
        canceller.process(block, references[first : first + 2048], block)
        shares.extend(canceller.residual_share())
        gated.append(block[:, 0].copy())
        gate.process(gated[-1])
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(out[:, 0], (512, 0)), 1024)[::512]
    spectra = np.fft.rfft(frames[: len(shares)] * np.hanning(1024))[:, :512]
    power = (abs(spectra) ** 2).reshape(-1, 32, 16).sum(axis=2)
    other, onset = (power * (1 - np.array(shares)[:, :32])).sum(axis=1), 8 * RATE // 512
    assert other[:onset].max() < 0.05 * other[onset:].mean()
    assert other[onset:].sum() > 0.7 * power[onset:].sum()
    gated = np.concatenate(gated)
    assert decibels(gated[span(2, 6)], out[span(2, 6), 0]) < -12
    assert decibels((gated - out[: len(gated), 0])[span(8)], near[span(8)]) < -30
