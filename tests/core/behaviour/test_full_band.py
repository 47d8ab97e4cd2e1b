"""`output_rate=48000`"""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import resample

import halfbeam
from halfbeam.resample import Resampler
from tests.support.full_band import POSITIONS, band, heard, likeness, mix, voice
from tests.support.scenes import decibels

WOMAN, MAN = voice("woman"), voice("man")


def extract(sound, rate=48_000, positions=POSITIONS, output_rate=48_000, **options):
    extractor = halfbeam.Extractor(positions, rate, output_rate=output_rate, **options)
    return np.concatenate([extractor.process(sound), extractor.flush()])


@pytest.mark.parametrize(("rate", "denoise"), [(48_000, False), (44_100, True), (96_000, False)])
def test_the_high_band_is_the_talkers_and_in_time(rate, denoise):
    for azimuth, wanted in (30, WOMAN), (150, MAN):
        output = extract(mix(rate), rate, azimuth=azimuth, denoise=denoise)
        gain, clearness = likeness(output, wanted)
        assert 0.7 < gain < 1.1
        assert clearness > max(8, likeness(WOMAN + MAN, wanted)[1])


def test_anyone_has_both_talkers_high_bands():
    output = extract(mix(), anyone=True)
    assert min(likeness(output, talker)[0] for talker in (WOMAN, MAN)) > 0.4


def test_blind_it_is_one_microphones_high_band():
    output = extract(mix(rival=0), positions=len(POSITIONS))
    assert max(likeness(output, microphone) for microphone in mix(rival=0).T)[0] > 0.7


def test_a_microphone_that_hisses_is_left_out(rng):
    sound = mix(rival=0).copy()
    sound[:, 2] = rng.normal(0, 0.1, len(sound))
    output = extract(sound, azimuth=30)
    assert decibels(band(output - WOMAN)[96_000:], band(WOMAN)[96_000:]) < -8


def test_the_microphone_comes_out_whole_across_the_seam():
    extractor = halfbeam.MultiExtractor(POSITIONS, 48_000, output_rate=48_000)
    blocks = extractor.process(mix()), extractor.flush()
    output = np.concatenate([block["microphone"] for block in blocks])
    errors = [decibels(band(output - raw, 6000, 9000), band(raw, 6000, 9000)) for raw in mix().T]
    assert min(errors) < -30
    assert extractor.delay_ms <= 12


@pytest.mark.parametrize("rate", [44_100, 48_000])
def test_cuts_and_pickling_change_nothing_and_it_lasts_as_long_as_the_input(rate, rng):
    sound = mix(rate)[: 2 * rate + 1]
    extractor, parts = halfbeam.Extractor(POSITIONS, rate, output_rate=48_000, anyone=True), []
    cuts = np.sort(np.r_[0, 1, 400, 500, rng.integers(0, len(sound), 200)])
    for count, block in enumerate(np.split(sound, cuts)):
        parts.append(extractor.process(block))
        extractor = pickle.loads(pickle.dumps(extractor)) if count == 150 else extractor
    output = np.concatenate([*parts, extractor.flush(), extractor.flush()])
    assert len(output) == np.ceil(len(sound) * 48_000 / rate)
    assert_allclose(output, extract(sound, rate, anyone=True), atol=1e-6)


def test_asking_in_mid_stream_leaves_the_low_band_alone_and_gives_the_same_high_one():
    early, late = (halfbeam.MultiExtractor(POSITIONS, 44_100) for _ in range(2))
    early.also_high_band(["main"])
    for extractor in early, late:
        extractor.steer("main", azimuth=30)
    first = [each.process(mix(44_100)[:50_001]) for each in (early, late)]
    assert first[1].keys() == {"main", "microphone"}
    late.also_high_band(["main"])
    ours, theirs = (each.process(mix(44_100)[50_001:]) for each in (late, early))
    assert_array_equal(ours["main"], theirs["main"])
    assert_allclose(ours["main:high"][4800:], theirs["main:high"][4800:], atol=1e-6)


def test_a_target_that_is_added_later_is_as_long_as_the_others():
    extractor = halfbeam.MultiExtractor(POSITIONS, 48_000, output_rate=48_000)
    for count, block in enumerate(np.split(mix()[:2000], [470, 490, 1000])):
        extractor.steer(f"target-{count}", azimuth=30)
        assert len({len(each) for each in extractor.process(block).values()}) == 1


def test_from_16_khz_it_is_plain_resampling():
    sound, resampler = resample(mix()[:48_000], 16_000), Resampler(16_000, 48_000, 1)
    low = extract(sound, 16_000, output_rate=16_000, azimuth=30)
    expected = np.concatenate([resampler.process(low[:, None]), resampler.flush()])[:, 0]
    assert_allclose(extract(sound, 16_000, azimuth=30), expected, atol=1e-7)  # sums' order differs


def test_the_loudspeakers_high_band_does_not_come_back_even_under_the_talker(rng):
    music = rng.normal(0, 0.05, len(WOMAN))
    echo = heard(np.roll(music, 2400), -90)
    sound = np.c_[echo + mix(rival=0) * (np.arange(len(echo)) > 96_000)[:, None], music]
    output = extract(sound, references=1, azimuth=30)
    assert decibels(band(output, 8000, 24_000)[4800:], band(echo[:, 0], 8000, 24_000)[4800:]) < -40


def test_an_idle_reference_leaves_the_high_band_open(rng):
    sound = np.c_[mix(rival=0), rng.normal(0, 1e-4, len(WOMAN))]
    assert likeness(extract(sound, references=1, azimuth=30), WOMAN)[0] > 0.8


@pytest.mark.parametrize("denoise", [False, True])
def test_looking_ahead_has_it_too(denoise):
    output = halfbeam.extract(mix(), 48_000, POSITIONS, 0, denoise, 48_000, azimuth=30)
    assert len(output) == len(WOMAN)
    assert likeness(output, WOMAN)[0] > 0.7


def test_another_rate_is_refused():
    with pytest.raises(ValueError, match="16000 or 48000"):
        halfbeam.Extractor(POSITIONS, 48_000, output_rate=44_100)
