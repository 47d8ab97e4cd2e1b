"""Random scenes to train on: who stands or walks where, and what went before."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from halfbeam import Aim
from halfbeam.framing import PERIOD
from halfbeam.spatial.space import to_angles, to_vector
from halfbeam_service.demo import speech
from tools.training.rooms import Room
from tools.training.sounds import LENGTH, RATE, TRIAL, random_noise, random_speech

WALKING_SHARE, PAST_SHARE = 0.35, 0.4
MOST_TRIES = 300
KNOTS = 49  # of a path
LEVEL = 0.02


@dataclass
class Scene:
    positions: np.ndarray
    past: np.ndarray
    """(whole periods of samples, mics): heard before the mix, but not learnt from"""
    mix: np.ndarray
    """(samples, mics)"""
    centre: np.ndarray
    """(samples,): what a microphone at the centroid would hear"""
    direct: np.ndarray
    """(talkers, samples): each talker's direct sound at the centroid"""
    aims: list[Aim]
    """For each talker, a little wrong."""
    arrival: int
    """The sample from which the first talker stands still."""


def random_paths(rng, room, arrival):
    """Yields where each source starts, as (azimuth, elevation, distance), and its places."""
    faces_front = not room.positions[:, 0].any()
    progress = np.linspace(0, LENGTH / max(arrival, 1), KNOTS).clip(0, 1)
    taken = []
    for _ in range(MOST_TRIES):  # A small room may have no place for them all.
        azimuth = rng.uniform(-75, 75) if faces_front else rng.uniform(-180, 180)
        if taken and rng.random() < 0.3:
            azimuth = taken[0] + rng.choice([-1, 1]) * rng.uniform(22, 45)
        walk = 0 if taken else np.clip(rng.normal(0, 14) * arrival / RATE, -70, 70)
        elevation = rng.normal(0 if faces_front else 15, 12)
        distance = 0.5 * 6 ** rng.random() ** 1.3
        azimuths = azimuth + walk * progress
        places = room.centre + distance * np.array([to_vector(a, elevation) for a in azimuths])
        crowded = any(abs((azimuth - other + 180) % 360 - 180) < 20 for other in taken)
        hidden = faces_front and abs(azimuths[-1]) > 75
        if not (crowded or hidden or (places < 0.2).any() or (places > room.size - 0.2).any()):
            taken += list(azimuths[::8])
            yield (azimuth, elevation, distance), places


def rough_aim(rng, start, width, walks):
    azimuth, elevation, distance = start
    told = to_angles(to_vector(azimuth + rng.normal(0, 6), elevation + rng.normal(0, 5)))
    known = distance if distance < 5 * width and rng.random() < 0.5 else None
    return Aim(*told, known, track=walks or rng.random() < 0.8)


def long_absence(rng, first, others):
    """A past that ends with the first talker silent, and the gate of their return."""
    spoke, silent = PERIOD * rng.integers(15, 65), PERIOD * rng.integers(0, 200)
    if rng.random() < 0.5:  # They have never spoken.
        spoke, silent = 0, PERIOD * max(rng.integers(-60, 60), 0)
    past = np.vstack(
        [(first + others)[:spoke], np.resize(others[:-TRIAL], (silent, first.shape[1]))]
    )
    back = rng.uniform(-2 if len(past) else 1, 7) * RATE
    return past, np.interp(np.arange(LENGTH), [back, back + 500], [0, 1]).astype("f4")


def random_scene(seed):
    rng = np.random.default_rng(seed)
    room, voices, kind = Room(rng), list(speech().values()), rng.random()
    talkers, noises = rng.choice([1, 2, 2, 2, 2, 3]), rng.choice([0, 0, 0, 1, 2, 3])
    arrival = int(rng.uniform(0.3, 1) * (LENGTH - TRIAL)) if kind < WALKING_SHARE else 0

    images, direct, aims = [], [], []
    paths = random_paths(rng, room, arrival)
    for number, (start, places) in zip(range(talkers + noises), paths, strict=False):
        is_talker, until = number < talkers, 0 if number else arrival
        is_babble = not is_talker and rng.random() < 0.25
        sound = random_speech(rng, voices) if is_talker or is_babble else random_noise(rng)
        sound *= 10 ** (rng.normal(0 if is_talker else -6, 4.5) / 20)
        image, straight = room.hear(sound, places, until, has_direct=not is_babble)
        images.append(image)
        if is_talker:
            direct.append(straight)
            aims.append(rough_aim(rng, start, np.ptp(room.positions, axis=0).max(), until > 0))

    first, others = images[0], sum(images[1:], 0 * images[0])
    past, gate = first[:0], np.ones(LENGTH, "f4")
    if kind > 1 - PAST_SHARE and len(images) > 1:
        past, gate = long_absence(rng, first, others)
    mix, direct = np.vstack([past, gate[:, None] * first + others]), np.array(direct)
    direct[0] *= gate
    room.record(mix)
    if rng.random() < 0.3:  # as after resampling
        cut = signal.firwin(65, rng.choice([3800, 7300, 7600]), fs=RATE, window=("kaiser", 7))
        mix = signal.oaconvolve(mix, cut[:, None].astype("f4"), "same", axes=0)
        direct = signal.oaconvolve(direct, cut[None], "same", axes=1)
    past, mix = np.split((LEVEL * mix).astype("f4"), [len(past)])
    direct = (LEVEL * direct).astype("f4")
    return Scene(room.positions, past[:, :-1], mix[:, :-1], mix[:, -1], direct, aims, arrival)
