"""Random scenes to train on: an array in a room, with talkers and noises."""

import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
from scipy import signal

from halfbeam import Aim
from simulator import microphones, noises, speech
from simulator.loudspeaker import Loudspeaker
from simulator.music import random_music
from simulator.signals import RATE, Array, Random, gain, log_uniform, normalise
from tools.training.corpus import Corpus
from tools.training.rooms import LENGTH, SECONDS, Setting

TRIAL = 3 * RATE  # the end of a scene, where filters are tried and nobody pauses
LEVEL = 0.02
NOISES = 3  # one after another, in a noisy scene
NOISY_EVERY = 5  # scenes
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


def random_scene(seed: int, corpus: Corpus) -> Scene:
    rng = np.random.default_rng(seed)
    return (_scene_of_talk if seed % NOISY_EVERY else _scene_of_noises)(rng, corpus)


def _scene_of_talk(rng: Random, corpus: Corpus) -> Scene:
    setting = Setting(rng)
    wanted = 1 + rng.choice(3, p=[0.42, 0.47, 0.11])
    paths, arrival = setting.place_talkers(wanted, has_walker=rng.random() < 0.2)
    heard = np.zeros((LENGTH, len(setting.positions) + 1), "f4")
    direct = np.zeros((len(paths), LENGTH), "f4")
    for number, silences in enumerate(_silences(rng, len(paths))):
        voice = corpus.talk(rng, LENGTH) * speech.gate(LENGTH, silences)
        voice *= gain(np.clip(rng.normal(0, 3.5), -10, 10))
        image, direct[number] = setting.hear_talker(voice, paths[number])
        heard += image
    _add_noises(rng, heard, setting, corpus, at_least_one=not len(paths))
    return _finish(rng, setting, paths, arrival, heard, direct)


def _scene_of_noises(rng: Random, corpus: Corpus) -> Scene:
    """At most one talker, beside a source that makes another noise every few seconds."""
    setting = Setting(rng)
    paths, arrival = setting.place_talkers(int(rng.random() < 0.75), has_walker=False)
    makers = [random_music if rng.random() < 0.5 else corpus.noise for _ in range(NOISES)]
    sound = np.concatenate(
        [gain(rng.normal(0, 4)) * make(rng, LENGTH // NOISES) for make in makers]
    )
    heard = setting.hear(sound, setting.place_noise())[0]
    direct = np.zeros((len(paths), LENGTH), "f4")
    for path in paths:
        voice = corpus.talk(rng, LENGTH) * speech.gate(LENGTH, _silences(rng, 1)[0])
        image, direct[0] = setting.hear_talker(voice * gain(rng.uniform(-6, 12)), path)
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
    if talkers > 1 and rng.random() < 0.3:
        everyone = speech.take_turns(rng, talkers, until)
    else:
        everyone = [_pauses(rng) for _ in range(talkers)]
        if talkers and rng.random() < 0.7:  # The background is heard first.
            everyone[0].append((0, rng.uniform(0.3, 3)))
    return [[(start, min(stop, until)) for start, stop in spans] for spans in everyone]


def _pauses(rng: Random) -> list[tuple[float, float]]:
    starts = rng.uniform(-1, SECONDS, rng.integers(0, 3))
    spans = [(start, start + rng.uniform(0.4, 1.5) ** 2.5) for start in starts]
    kind = rng.random()
    if kind < 0.15:  # a late start
        spans.append((0, rng.uniform(1, 7)))
    elif kind < 0.27:  # a long absence
        spans.append((rng.uniform(1.5, 4), rng.uniform(6.5, 9)))
    return spans


def _add_noises(
    rng: Random, heard: Array, setting: Setting, corpus: Corpus, at_least_one: bool
) -> None:
    field = setting.room.field
    if rng.random() < 0.18:
        heard += gain(rng.uniform(-16, -1)) * speech.crowd(rng, corpus.readers, field, LENGTH)
    elif rng.random() < 0.3:  # ventilation, or the street
        heard += gain(rng.uniform(-35, -5)) * field.noise(rng, LENGTH)
    for _ in range(rng.choice([1, 1, 1, 2]) if at_least_one or rng.random() < 0.5 else 0):
        is_music = rng.random() < 0.3
        sound = random_music(rng, LENGTH) if is_music else corpus.noise(rng, LENGTH)
        if is_music and rng.random() < 0.6:
            speaker = Loudspeaker(0, 0, log_uniform(rng, 0.05, 1), log_uniform(rng, 50, 400))
            sound = normalise(speaker.play(sound))
        if rng.random() < 0.25:  # switched on or off
            sound *= speech.gate(LENGTH, [(0, rng.uniform(1, 8))])[:: rng.choice([1, 1, -1])]
        heard += setting.hear(sound * gain(rng.uniform(-15, 6)), setting.place_noise())[0]
    if rng.random() < 0.06:  # electrical, and so the same in all channels
        sound = normalise((noises.ticks if rng.random() < 0.7 else noises.hum)(rng, LENGTH))
        heard += gain(rng.uniform(-35, -8)) * sound[:, None]


def _record(rng: Random, heard: Array, direct: Array) -> tuple[Array, Array]:
    """Add what real microphones add to (samples, mics + 1). The last stands for their mean."""
    count = heard.shape[1] - 1
    if rng.random() < 0.7:
        capsules = microphones.unmatched_capsules(rng, count, rng.uniform(0.3, 1.1))
    else:
        gains = gain(rng.uniform(-1, 1, (count, 1)) * rng.uniform(0.2, 1.5))
        capsules = gains * np.ones(microphones.TAPS // 2 + 1)
    capsules = np.vstack([capsules, np.tile(capsules.mean(axis=0), (1 + len(direct), 1))])
    columns = np.hstack([heard, direct.T])
    columns[:, : count + 1] += gain(rng.uniform(-52, -20)) * rng.standard_normal(heard.shape, "f4")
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


def load_scene(seed: int, corpus: Callable[[], Corpus], folder: Path) -> Scene:
    """`random_scene`, kept on disk at half precision. The corpus is read only if it is needed."""
    path = folder / f"{seed}.npz"
    if not path.exists():
        _save(random_scene(seed, corpus()), path)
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
