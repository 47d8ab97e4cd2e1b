"""An extractor that is given a count in place of positions."""

import numpy as np
import pytest

import halfbeam
from simulator import noises
from simulator.scene import Scene, Talker
from simulator.scores import stoi
from simulator.signals import RATE
from tests.support.scenes import RING, decibels, preset, simulate, span, step_span, watch

VOICE, FAN = Talker(40, silent=(0, 1.5)), Talker(-70, level_db=-5, sound=noises.fan)


@pytest.mark.parametrize(
    "positions", [preset("line:2:0.1"), RING, preset("grid-8x8")], ids=lambda p: len(p)
)
def test_it_keeps_the_voice_and_lowers_a_fan(positions):
    recording = simulate(Scene(positions, [VOICE, FAN], t60=0.2), 5)
    extractor, direct = halfbeam.Extractor(len(positions), RATE), recording.direct[0]
    voice, speaking = watch(extractor, recording.mix, lambda e: e.target.speaking)
    assert stoi(voice, direct, span(2.5)) >= stoi(recording.mix[:, 0], direct, span(2.5)) + 3
    assert decibels(voice[span(2.5)], recording.reverberant[0][span(2.5)]) > -5
    assert not speaking[step_span(0, 1.5)].any()
    assert speaking[step_span(2)].mean() > 0.5
    assert (extractor.target.azimuth, extractor.talkers, extractor.warnings) == (None, [], [])
    assert extractor.delay_ms == halfbeam.Extractor(positions, RATE).delay_ms
    assert extractor.filters.shape == (512, len(positions))


def test_it_does_not_depend_on_how_the_input_is_cut():
    mix = simulate(Scene(RING, [VOICE, FAN], t60=0.2), 5).mix
    whole, extractor = (
        halfbeam.Extractor(len(RING), RATE).process(mix),
        halfbeam.Extractor(len(RING), RATE),
    )
    pieces = [extractor.process(block) for block in np.array_split(mix, 331)]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)


@pytest.mark.parametrize(
    "use",
    [
        lambda e: e.steer("main", azimuth=10),
        lambda e: e.steer("main", ignore=[10]),
        lambda e: e.keep_everyone(),
        lambda e: e.sound_map(),
    ],
)
def test_what_needs_directions_is_refused(use):
    with pytest.raises(ValueError, match="positions"):
        use(halfbeam.MultiExtractor(4, RATE))


@pytest.mark.parametrize("count", [-1, 1, 65])
def test_a_count_out_of_range_is_refused(count):
    with pytest.raises(ValueError, match="2 to 64"):
        halfbeam.Extractor(count, RATE)


def test_a_large_array_lowers_a_steady_noise_with_a_voices_spectrum():
    def murmur(rng, samples):
        white = np.fft.rfft(rng.standard_normal(samples))
        hertz = np.fft.rfftfreq(samples, 1 / RATE)
        return np.fft.irfft(white * (hertz > 90) / (1 + (hertz / 700) ** 2) ** 0.6, samples)

    scene = Scene(preset("grid-8+8"), [VOICE, Talker(-40, level_db=-2, sound=murmur)], t60=0.4)
    recording = simulate(scene, 6)
    voice, _ = watch(halfbeam.Extractor(16, RATE), recording.mix, lambda e: e.target.speaking)
    direct = recording.direct[0]
    assert stoi(voice, direct, span(3)) >= stoi(recording.mix[:, 0], direct, span(3)) + 15
