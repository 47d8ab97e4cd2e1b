"""Random scenes to train on: an array in a room, with talkers and noises.

`python -m tools.training.scenes SPEECH CACHE FIRST STOP` fills a cache ahead of training.
"""

import functools
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
from scipy import signal

from halfbeam import Aim
from simulator import microphones, noises, speech
from simulator.loudspeaker import Loudspeaker
from simulator.music import random_music
from simulator.signals import RATE, Array, Random, gain, log_uniform, normalise
from tools.training.rooms import LENGTH, SECONDS, Setting

TRIAL = 3 * RATE  # the end of a scene, where filters are tried and nobody pauses
LEVEL = 0.02
NOISES = 4  # one after another, in a noisy scene
SHORTEST_VOICE = 4 * RATE
SIGNALS = ("mix", "centre", "direct")


@dataclass
class Scene:
    positions: Array
    """(mics, 3), around their centroid"""
    mix: Array
    """(samples, mics)"""
    centre: Array
    """(samples,): what a microphone at the centroid would hear, with the capsules' mean response"""
    direct: Array
    """(talkers, samples): each talker's direct sound in `centre`"""
    directions: Array
    """(talkers, samples // 512, 3): unit vectors"""
    distances: Array
    """(talkers,): at the end"""
    aims: list[Aim]
    """For each talker: where they start, a little wrong. Only the first talker may walk."""
    arrival: int
    """The sample from which everybody stands still."""


def random_scene(seed: int, voices: Sequence[Array]) -> Scene:
    rng = np.random.default_rng(seed)
    setting = Setting(rng)
    wanted = rng.choice(4, p=[0.08, 0.2, 0.5, 0.22])
    paths, arrival = setting.place_talkers(wanted, has_walker=rng.random() < 0.27)
    readers = rng.permutation(len(voices))
    heard = np.zeros((LENGTH, len(setting.positions) + 1), "f4")
    direct = np.zeros((len(paths), LENGTH), "f4")
    for number, silences in enumerate(_silences(rng, len(paths))):
        voice = speech.vary(rng, voices[readers[number % len(voices)]], LENGTH)
        voice *= speech.gate(LENGTH, silences) * gain(np.clip(rng.normal(0, 4.5), -10, 10))
        image, direct[number] = setting.hear(voice, paths[number])
        heard += image
    others = [voices[n] for n in readers[len(paths) :]] or voices
    _add_noises(rng, heard, setting, others, at_least_one=not len(paths))
    return _finish(rng, setting, paths, arrival, heard, direct)


def noisy_scene(seed: int, voices: Sequence[Array]) -> Scene:
    """At most one talker, beside a source that makes another noise every few seconds."""
    rng = np.random.default_rng([seed, 1])
    setting = Setting(rng)
    paths, arrival = setting.place_talkers(int(rng.random() < 0.6), has_walker=False)
    makers = [random_music if rng.random() < 0.55 else noises.random_noise for _ in range(NOISES)]
    sound = np.concatenate(
        [gain(rng.normal(0, 4)) * make(rng, LENGTH // NOISES) for make in makers]
    )
    heard = setting.hear(sound, setting.place_noise())[0]
    direct = np.zeros((len(paths), LENGTH), "f4")
    for path in paths:
        voice = speech.vary(rng, voices[rng.integers(len(voices))], LENGTH)
        voice *= speech.gate(LENGTH, _pauses(rng)) * gain(rng.uniform(-10, 12))
        image, direct[0] = setting.hear(voice, path)
        heard += image
    return _finish(rng, setting, paths, arrival, heard, direct)


def _finish(
    rng: Random, setting: Setting, paths: Array, arrival: float, heard: Array, direct: Array
) -> Scene:
    heard, direct = _record(rng, heard, direct)
    distances = np.linalg.norm(paths, axis=2)
    aims = [_rough_aim(rng, path, setting.positions) for path in paths]
    directions = (paths / distances[..., None]).astype("f4")
    signals = LEVEL * heard[:, :-1], LEVEL * heard[:, -1], LEVEL * direct
    return Scene(
        setting.positions, *signals, directions, distances[:, -1], aims, round(arrival * RATE)
    )


def _silences(rng: Random, talkers: int) -> list[list[tuple[float, float]]]:
    until = SECONDS - TRIAL / RATE - 0.05
    if talkers > 1 and rng.random() < 0.35:
        everyone = speech.take_turns(rng, talkers, until)
    else:
        everyone = [_pauses(rng) for _ in range(talkers)]
    return [[(start, min(stop, until)) for start, stop in spans] for spans in everyone]


def _pauses(rng: Random) -> list[tuple[float, float]]:
    starts = rng.uniform(-1, SECONDS, rng.integers(0, 4))
    spans = [(start, start + rng.uniform(0.4, 1.5) ** 2.5) for start in starts]
    kind = rng.random()
    if kind < 0.2:  # a late start
        spans.append((0, rng.uniform(1, 10)))
    elif kind < 0.35:  # a long absence
        spans.append((rng.uniform(1.5, 5), rng.uniform(8, 13)))
    return spans


def _add_noises(
    rng: Random, heard: Array, setting: Setting, voices: Sequence[Array], at_least_one: bool
) -> None:
    field = setting.room.field
    if rng.random() < 0.25:
        heard += gain(rng.uniform(-15, 0)) * speech.crowd(rng, voices, field, LENGTH)
    elif rng.random() < 0.4:  # ventilation, or the street
        heard += gain(rng.uniform(-35, -5)) * field.noise(rng, LENGTH)
    for _ in range(rng.choice([1, 1, 2]) if at_least_one or rng.random() < 0.52 else 0):
        is_music = rng.random() < 0.4
        sound = random_music(rng, LENGTH) if is_music else noises.random_noise(rng, LENGTH)
        if is_music and rng.random() < 0.6:
            speaker = Loudspeaker(0, 0, log_uniform(rng, 0.05, 1), log_uniform(rng, 50, 400))
            sound = normalise(speaker.play(sound))
        if rng.random() < 0.25:  # switched on or off
            sound *= speech.gate(LENGTH, [(0, rng.uniform(1, 10))])[:: rng.choice([1, 1, -1])]
        heard += setting.hear(sound * gain(rng.uniform(-12, 12)), setting.place_noise())[0]
    if rng.random() < 0.1:  # electrical, and so the same in all channels
        sound = normalise((noises.ticks if rng.random() < 0.7 else noises.hum)(rng, LENGTH))
        heard += gain(rng.uniform(-35, -8)) * sound[:, None]


def _record(rng: Random, heard: Array, direct: Array) -> tuple[Array, Array]:
    """Add what real microphones add to (samples, mics + 1). The last stands for their mean."""
    count = heard.shape[1] - 1
    if rng.random() < 0.55:
        capsules = microphones.unmatched_capsules(rng, count, rng.uniform(0.3, 1.1))
    else:
        gains = gain(rng.uniform(-1, 1, (count, 1)) * rng.uniform(0.2, 1.5))
        capsules = gains * np.ones(microphones.TAPS // 2 + 1)
    capsules = np.vstack([capsules, np.tile(capsules.mean(axis=0), (1 + len(direct), 1))])
    columns = np.hstack([heard, direct.T])
    columns[:, : count + 1] += gain(rng.uniform(-55, -22)) * rng.standard_normal(heard.shape, "f4")
    if rng.random() < 0.3:  # as after resampling
        cut = signal.firwin(65, rng.choice([3800, 7000, 7300, 7600]), fs=RATE, window=("kaiser", 7))
        capsules = capsules * np.abs(np.fft.rfft(cut, microphones.TAPS))
    columns = microphones.through(columns, capsules)
    return columns[:, : count + 1], columns[:, count + 1 :].T


def _rough_aim(rng: Random, path: Array, positions: Array) -> Aim:
    x, y, z = path[0]
    azimuth = np.degrees(np.arctan2(y, x)) + rng.normal(0, 6)
    elevation = np.degrees(np.arctan2(z, np.hypot(x, y))) + rng.normal(0, 5)
    distance = float(np.linalg.norm(path[0]))
    is_known = distance < 5 * np.ptp(positions, axis=0).max() and rng.random() < 0.5
    track = bool(np.ptp(path, axis=0).any() or rng.random() < 0.8)
    return Aim(float(azimuth), float(elevation), distance if is_known else None, track)


@functools.cache
def training_voices(folder: Path) -> list[Array]:
    """All but the held-out files, and those too short to loop."""
    paths = speech.audio_files(folder)[: -speech.HELD_OUT]
    voices = [speech.trim(speech.read_audio(path)[:, 0]) for path in paths]
    voices = [voice for voice in voices if len(voice) >= SHORTEST_VOICE]
    if not voices:
        raise ValueError(f"{folder} must hold over {speech.HELD_OUT} WAV or FLAC files of speech")
    return voices


def load_scene(seed: int, speech_folder: Path, cache_folder: Path) -> Scene:
    """`random_scene`, kept on disk at half precision."""
    path = Path(cache_folder) / f"{seed}.npz"
    if not path.exists():
        _save(random_scene(seed, training_voices(Path(speech_folder))), path)
    with np.load(path) as stored:
        parts = {field.name: stored[field.name] for field in fields(Scene)}
    parts |= {name: LEVEL * parts[name].astype("f4") for name in SIGNALS}
    parts["aims"] = [Aim(a, e, d or None, bool(track)) for a, e, d, track in parts["aims"].tolist()]
    parts["arrival"] = int(parts["arrival"])
    return Scene(**parts)


def _save(scene: Scene, path: Path) -> None:
    parts = vars(scene) | {n: (getattr(scene, n) / LEVEL).astype("f2", order="C") for n in SIGNALS}
    parts["aims"] = [[a.azimuth, a.elevation, a.distance or 0, a.track] for a in scene.aims]
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}.part")
    with partial.open("wb") as file:
        np.savez(file, **parts)
    partial.replace(path)


if __name__ == "__main__":
    for seed in range(int(sys.argv[3]), int(sys.argv[4])):
        load_scene(seed, Path(sys.argv[1]), Path(sys.argv[2]))
