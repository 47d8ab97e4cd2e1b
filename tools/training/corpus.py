"""The recordings that scenes are made of, and the draws from them."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import signal

from simulator import noises, speech, voices
from simulator.signals import RATE, Array, Random, equalise, normalise

SHORTEST_VOICE = 4 * RATE
READERS_SHARE, RECORDED_NOISE_SHARE = 0.6, 0.5
# Each with its share of the talkers. The others speak as they were recorded.
MANNERS = {voices.whisper: 0.04, voices.shout: 0.05, voices.single_words: 0.1, voices.song: 0.05}


@dataclass(frozen=True)
class Corpus:
    readers: list[Array]
    other_voices: list[Array]
    noises: list[Array]

    def speech(self, rng: Random, samples: int) -> Array:
        """At power 1."""
        is_reader = rng.random() < READERS_SHARE or not self.other_voices
        return speech.vary(
            rng, _one(rng, self.readers if is_reader else self.other_voices), samples
        )

    def talk(self, rng: Random, samples: int) -> Array:
        """Speech, now and then in an unusual manner."""
        sound = self.speech(rng, samples)
        manner = rng.choice([*MANNERS, None], p=[*MANNERS.values(), 1 - sum(MANNERS.values())])
        return manner(rng, sound) if manner else sound

    def noise(self, rng: Random, samples: int) -> Array:
        """Recorded or synthesised, at power 1."""
        if rng.random() > RECORDED_NOISE_SHARE or not self.noises:
            return noises.random_noise(rng, samples)
        sound = speech.excerpt(rng, _one(rng, self.noises), 2 * samples)
        sound = signal.resample_poly(sound, int(rng.integers(7, 14)), 10)[:samples]
        return normalise(equalise(rng, sound, 4))


def _one(rng: Random, sounds: list[Array]) -> Array:
    return sounds[rng.integers(len(sounds))]


def _voices(paths: list[Path]) -> list[Array]:
    """Those that are long enough to loop."""
    trimmed = (speech.trim(speech.read_audio(path)[:, 0]) for path in paths)
    return [voice for voice in trimmed if len(voice) >= SHORTEST_VOICE]


@functools.cache
def read_corpus(readers: Path, more: Path) -> Corpus:
    """`readers` has a file for each, less the held-out ones. `more` has speech/ and noise/."""
    if not (read := _voices(speech.audio_files(readers)[: -speech.HELD_OUT])):
        raise ValueError(f"{readers} must hold over {speech.HELD_OUT} WAV or FLAC files of speech")
    recorded = [speech.read_audio(path)[:, 0] for path in speech.audio_files(more / "noise")]
    others = _voices(speech.audio_files(more / "speech"))
    return Corpus(read, others, [np.asarray(normalise(sound)) for sound in recorded])
