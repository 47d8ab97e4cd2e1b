import numpy as np
import pytest
from scipy.signal import correlate, resample

from halfbeam_service import demo
from halfbeam_service.arrays import load_array
from halfbeam_service.demo.reader import SceneReader
from halfbeam_service.demo.scene import TURNS
from halfbeam_service.demo.voices import MATERIAL


def decibels(sound):
    return 20 * np.log10(np.std(sound))


def test_the_material_is_under_3_mb():
    assert sum(path.stat().st_size for path in MATERIAL.iterdir()) < 3_000_000


def test_every_voice_has_24_seconds_and_a_transcript():
    for name, samples in demo.speech().items():
        assert len(samples) == 24 * demo.SPEECH_RATE
        assert 0.2 < abs(samples).max() < 1
        assert len(demo.transcripts()[name].split()) > 50


def test_the_microphones_are_the_presets():
    preset = load_array("grid-8x8").microphones().positions
    np.testing.assert_allclose(demo.positions(), preset, atol=1e-9)


def test_the_conversation_takes_turns_at_the_scenes_level_and_cuts_no_word():
    woman, man = (demo.direct(name, conversation=True).reshape(-1, 1600) for name in demo.TALKERS)
    speaks = np.array([woman.std(axis=1), man.std(axis=1)]) > 0.01
    assert speaks.any(axis=0).mean() > 0.7
    assert 0 < speaks.all(axis=0).mean() < 0.05
    assert decibels(demo.mix([1], conversation=True)) == pytest.approx(-27, abs=1)
    for name, start, stop, _ in TURNS:
        edges = [round(second * demo.SPEECH_RATE) for second in (start, stop)]
        assert abs(demo.speech()[name][edges]).max() < 1e-3


@pytest.mark.parametrize("talker", demo.TALKERS)
@pytest.mark.slow
def test_each_talker_is_at_their_azimuth(talker):
    left, right = np.fft.rfft(demo.image(talker, [4, 60]).T)
    cross = right * left.conj()
    peak = np.fft.irfft(cross / abs(cross), 16 * 2 * len(cross))[np.arange(-160, 160)].argmax()
    path_difference = (peak - 160) / (16 * demo.SPEECH_RATE) * 343
    azimuth = np.degrees(np.arcsin(path_difference / 0.14))
    assert azimuth == pytest.approx(demo.TALKERS[talker].azimuth, abs=0.7)


def test_the_direct_sound_is_aligned_with_the_image():
    direct, image = demo.direct("man"), demo.image("man", [28, 29, 36, 37]).mean(axis=1)
    assert correlate(np.diff(image), np.diff(direct), "same").argmax() == (len(direct) - 1) // 2


def test_the_mix_is_two_equal_talkers_and_a_little_noise():
    woman, man = (demo.image(talker, [1]) for talker in demo.TALKERS)
    assert decibels(woman) == pytest.approx(decibels(man), abs=0.1)
    noise = demo.mix([1]) - resample(woman + man, 3 * len(man))
    assert decibels(noise) - decibels(woman) == pytest.approx(-35, abs=0.5)


def test_a_channel_is_the_same_in_any_company():
    np.testing.assert_array_equal(demo.mix([57])[:, 0], demo.mix([2, 57])[:, 1])


def test_the_reader_loops_with_no_click_and_keeps_the_channel_numbers():
    reader = SceneReader([2, 57])
    while len(block := reader.read(48_000)):
        end = block
    reader.rewind()
    seam = np.concatenate([end[-100:], reader.read(100)])
    assert np.flatnonzero(seam.any(axis=0)).tolist() == [1, 56]
    steps = abs(np.diff(seam[:, 56]))
    assert steps[99] <= np.delete(steps, 99).max()
