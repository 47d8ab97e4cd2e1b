"""Synthetic sounds, and the training scenes made of them."""

import numpy as np
import pytest
import soundfile

from halfbeam_service import demo
from simulator import noises, speech, voices
from simulator.music import random_music
from simulator.signals import RATE
from tools.training.corpus import read_corpus
from tools.training.scenes import TRIAL, load_scene, random_scene


@pytest.mark.parametrize("kind", [*noises.NOISES, random_music])
def test_a_sound_is_finite_audible_and_set_by_its_seed(kind):
    first, again, other = (kind(np.random.default_rng(seed), 2 * RATE) for seed in (0, 0, 1))
    assert first.shape == (2 * RATE,) and np.isfinite(first).all() and first.std() > 0.01
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize("manner", [voices.whisper, voices.shout, voices.single_words, voices.song])
def test_a_manner_of_speaking_keeps_the_length_and_about_the_loudness(manner):
    said = speech.trim(next(iter(demo.speech().values())))[: 6 * RATE]
    sound = manner(np.random.default_rng(0), said)
    assert sound.shape == said.shape
    assert 0.5 < sound[sound != 0].std() < 2


def test_a_whisper_has_no_pitch():
    buzz = np.float32(np.arange(RATE) % 100 == 0)
    sound = voices.whisper(np.random.default_rng(0), buzz)
    assert abs(np.corrcoef(sound[100:], sound[:-100])[0, 1]) < 0.1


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
    corpus = read_corpus(tmp_path, tmp_path / "nothing more")
    drawn = random_scene(2, corpus)
    load_scene(2, lambda: corpus, tmp_path / "cache")
    cached = load_scene(2, None, tmp_path / "cache")

    assert cached.aims == drawn.aims and len(drawn.aims) == len(drawn.direct) > 0
    assert np.std(cached.mix - drawn.mix) < 1e-3 * drawn.mix.std()
    assert (cached.direct[:, -TRIAL:].std(axis=1) > 1e-3).all()
