"""Voices from a folder, and ways to vary them, gate them and crowd them together."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from simulator.diffuse import DiffuseField
from simulator.signals import RATE, Array, Random, band, equalise, normalise, wander

FADE = 400  # samples
# The last files of a folder of training speech are never trained on, so benchmarks may use them.
HELD_OUT = 16

Spans = Iterable[tuple[float, float]]  # from and until, in seconds


def audio_files(folder: Path) -> list[Path]:
    """Its WAV and FLAC files, by name."""
    return sorted(path for path in folder.glob("*") if path.suffix.lower() in (".wav", ".flac"))


def read_audio(path: Path) -> Array:
    """(samples, channels) at 16 kHz."""
    try:
        audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
    except soundfile.SoundFileError as error:
        raise ValueError(str(error)) from None
    return np.asarray(signal.resample_poly(audio, RATE, rate))


def trim(voice: Array) -> Array:
    """At power 1, with at most 0.1 s of silence at either end, and no rumble."""
    voice = band(voice, 65, RATE / 2, order=4)
    loud = np.flatnonzero(np.abs(voice) > 0.5 * voice.std())
    return normalise(voice[max(loud[0] - RATE // 10, 0) : loud[-1] + RATE // 10])


def excerpt(rng: Random, voice: Array, samples: int) -> Array:
    """From a random point on, starting again at the end."""
    return np.resize(np.roll(voice, -rng.integers(len(voice))), samples)


def vary(rng: Random, voice: Array, samples: int) -> Array:
    """An excerpt at another pitch, pace, colour and stress, at power 1."""
    voice = signal.resample_poly(voice, int(rng.integers(17, 24)), 20)
    sound = equalise(rng, excerpt(rng, voice, samples), rng.uniform(1, 5))
    return normalise(sound * np.exp(0.25 * wander(rng, samples, 1.5)))


def gate(samples: int, silences: Spans) -> Array:
    """1, but 0 in the silences, with no clicks."""
    is_open = np.ones(samples + 2 * FADE)
    for span in silences:
        start, stop = (int(np.clip(edge * RATE + FADE, 0, len(is_open))) for edge in span)
        is_open[start if span[0] > 0 else 0 : stop] = 0
    total = is_open.cumsum()
    return np.asarray((total[FADE:] - total[:-FADE])[FADE // 2 :][:samples] / FADE, "f4")


def take_turns(rng: Random, talkers: int, seconds: float) -> list[list[tuple[float, float]]]:
    """Each talker's silences in a conversation, with short gaps and overlaps."""
    silences: list[list[tuple[float, float]]] = [[] for _ in range(talkers)]
    last_spoke = [0.0] * talkers
    now, talker = rng.uniform(-1, 0.7), int(rng.integers(talkers))
    while now < seconds:
        silences[talker].append((last_spoke[talker], now))
        last_spoke[talker] = now = now + rng.uniform(1, 4)
        now += rng.uniform(-0.4, 0.8)
        talker = (talker + int(rng.integers(1, max(talkers, 2)))) % talkers
    return [[*spans, (last, seconds)] for spans, last in zip(silences, last_spoke, strict=True)]


def crowd(rng: Random, voices: Sequence[Array], field: DiffuseField, samples: int) -> Array:
    """Babble from all around, (samples, mics) at power 1."""
    each = -(-int(rng.integers(10, 40)) // field.count)
    choices = rng.integers(len(voices), size=(field.count, each))
    groups = [sum(normalise(excerpt(rng, voices[n], samples)) for n in row) for row in choices]
    # Far voices are smeared by the room.
    taps = RATE // 4
    tails = rng.standard_normal((field.count, taps), "f4") * np.geomspace(1, 0.02, taps, dtype="f4")
    return field.spread(signal.oaconvolve(np.array(groups), tails, axes=1)[:, :samples])
