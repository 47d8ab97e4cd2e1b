"""Blocks, rates and time: what `process` and `flush` promise."""

import functools

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.signal import correlate, resample_poly

import halfbeam
from simulator.scene import Scene, Talker
from simulator.scores import stoi
from simulator.signals import RATE
from tests.support.scenes import FOUR_MICROPHONES, SMALL, TABLE, extract, simulate, usual_voice

RATES = (8_000, 16_000, 44_100, 48_000, 192_000)
ECHO_FREE = Scene(SMALL, [Talker(30)], t60=0)


def at_rate(mix, rate):
    return resample_poly(mix, rate, RATE, axis=0)


@functools.cache
def eventful_mix(rate):
    mix = at_rate(simulate(FOUR_MICROPHONES, 3).mix, rate).copy()
    mix[round(1.7 * rate) :, 2] = 0
    return mix


@functools.cache
def eventful_voice(rate, cuts=()):
    """A search for the talker, a channel that dies, and a new aim. `cuts` are block lengths."""
    extractor, voice = halfbeam.Extractor(SMALL, rate), []
    before, after = np.split(eventful_mix(rate), [round(2.3 * rate)])
    ends = np.cumsum(cuts * 40, dtype=int)
    voice += [extractor.process(block) for block in np.split(before, ends)]
    extractor.steer(azimuth=140, elevation=20)
    voice += [extractor.process(block) for block in np.split(after, ends)]
    return np.concatenate([*voice, extractor.flush()])


@pytest.mark.parametrize("rate", RATES)
@settings(max_examples=6, derandomize=True, database=None, deadline=None)
@given(cuts=st.lists(st.integers(0, 3) | st.integers(4, 20_000), min_size=2, max_size=8))
@example(cuts=[1, 2047, 0, 64, 1984])
@pytest.mark.slow
def test_the_output_does_not_depend_on_how_the_input_is_cut(rate, cuts):
    np.testing.assert_array_equal(eventful_voice(rate, tuple(cuts)), eventful_voice(rate))


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("frames", [0, 1, 100, 12_345])
def test_the_output_lasts_as_long_as_the_input(rate, frames):
    voice = extract(FOUR_MICROPHONES, eventful_mix(rate)[:frames], rate)
    assert (voice.dtype, voice.ndim) == (np.float32, 1)
    assert abs(len(voice) - frames * RATE / rate) < 1


@pytest.mark.parametrize("rate", RATES)
def test_at_most_ten_milliseconds_are_held_back(rate):
    extractor, frames, samples, held_ms = halfbeam.Extractor(SMALL, rate, azimuth=30), 0, 0, []
    for block in np.array_split(eventful_mix(rate)[: rate // 2], 499):
        frames += len(block)
        samples += len(extractor.process(block))
        held_ms.append(1000 * (frames / rate - samples / RATE))
    assert round(max(held_ms), 6) <= 10
    assert extractor.delay_ms == pytest.approx(max(held_ms), abs=0.15)


@pytest.mark.parametrize("rate", RATES)
def test_the_output_is_aligned_with_the_voice_at_the_centre_of_the_array(rate):
    recording = simulate(ECHO_FREE, 2)
    voice = extract(ECHO_FREE, at_rate(recording.mix, rate), rate)
    assert correlate(voice, recording.direct[0]).argmax() == len(voice) - 1


def test_flush_returns_the_end_of_the_voice():
    mix = simulate(ECHO_FREE, 2).mix
    ended, continued = extract(ECHO_FREE, mix[:24_000]), extract(ECHO_FREE, mix)[:24_000]
    assert np.corrcoef(ended[-128:], continued[-128:])[0, 1] > 0.9


@pytest.mark.parametrize("rate", [44_100, 48_000])
def test_resampling_costs_no_intelligibility(rate):
    recording = simulate(TABLE, 8)
    voice, direct = extract(TABLE, at_rate(recording.mix, rate), rate), recording.direct[0]
    assert stoi(voice, direct) > stoi(usual_voice(TABLE, 8), direct) - 1


@pytest.mark.parametrize(
    "convert",
    [
        pytest.param(lambda pcm: pcm, id="int16"),
        pytest.param(lambda pcm: pcm.astype(np.int32) << 16, id="int32"),
        pytest.param(lambda pcm: pcm / 2**15, id="float64"),
        pytest.param(lambda pcm: np.asfortranarray(pcm / np.float32(2**15)), id="by-column"),
        pytest.param(lambda pcm: (pcm / 2**15).tolist(), id="lists"),
    ],
)
def test_every_form_of_a_block_gives_the_same_voice(convert):
    pcm = (simulate(ECHO_FREE, 2).mix[: RATE // 2] * 2**15).astype(np.int16)
    expected = extract(ECHO_FREE, pcm / np.float32(2**15))
    np.testing.assert_array_equal(extract(ECHO_FREE, convert(pcm)), expected)


def test_the_caller_may_reuse_its_buffer():
    mix = simulate(ECHO_FREE, 2).mix
    extractor = halfbeam.Extractor(SMALL, RATE, **ECHO_FREE.aim)
    buffer, voice = np.empty((320, 4), np.float32), []
    for block in mix.reshape(-1, *buffer.shape):
        buffer[:] = block
        voice.append(extractor.process(buffer))
    voice.append(extractor.flush())
    np.testing.assert_array_equal(np.concatenate(voice), usual_voice(ECHO_FREE, 2))
