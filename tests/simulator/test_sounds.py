"""Synthetic sounds, and the training scenes made of them."""

import numpy as np
import pytest
import soundfile

from halfbeam_service import demo
from simulator import noises, speech
from simulator.music import random_music
from simulator.signals import RATE
from tools.training.scenes import TRIAL, load_scene, random_scene, training_voices


@pytest.mark.parametrize("kind", [*noises.NOISES, random_music])
def test_a_sound_is_finite_audible_and_set_by_its_seed(kind):
    first, again, other = (kind(np.random.default_rng(seed), 2 * RATE) for seed in (0, 0, 1))
    assert first.shape == (2 * RATE,) and np.isfinite(first).all() and first.std() > 0.01
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_turns_leave_the_floor_to_one_talker_most_of_the_time():
    silences = speech.take_turns(np.random.default_rng(0), talkers=3, seconds=60)
    gates = np.array([speech.gate(60 * RATE, spans) for spans in silences]) > 0.5
    assert np.mean(gates.sum(axis=0) == 1) > 0.8
    assert gates.mean(axis=1).min() > 0.1


def test_a_cached_scene_is_the_one_that_was_drawn_and_no_held_out_voice_is_read(tmp_path):
    for name, voice in demo.speech().items():
        soundfile.write(tmp_path / f"a-{name}.wav", voice, RATE)
    for number in range(speech.HELD_OUT):
        (tmp_path / f"b-{number}.wav").write_text("not audio")
    drawn = random_scene(2, training_voices(tmp_path))
    load_scene(2, tmp_path, tmp_path / "cache")
    cached = load_scene(2, tmp_path / "gone", tmp_path / "cache")

    assert cached.aims == drawn.aims and len(drawn.aims) == len(drawn.direct) > 0
    assert np.std(cached.mix - drawn.mix) < 1e-3 * drawn.mix.std()
    assert (cached.direct[:, -TRIAL:].std(axis=1) > 1e-3).all()
