"""Random simulated scenes to train on: arrays, rooms, talkers, noises and faults of every kind."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pyroomacoustics as pra
from scipy import signal

from halfbeam import Aim
from halfbeam.spatial.space import SPEED_OF_SOUND, to_angles, to_vector
from halfbeam_service.demo import speech

RATE = 16000
LENGTH = 12 * RATE
TRIAL = 3 * RATE  # the end of a scene, where filters are tried and nobody pauses
MAX_ORDER = 22
WALKING_SHARE = 0.3
MOST_TRIES = 300
KNOTS = 49  # of a path
FINE = 64  # times oversampled, for delays between samples


@dataclass
class Scene:
    positions: np.ndarray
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


def random_array(rng):
    kind = rng.choice(["ring", "line", "grid", "columns", "cloud"], p=[0.3, 0.2, 0.25, 0.15, 0.1])
    if kind == "ring":
        turns = np.linspace(0, 2 * np.pi, rng.choice([3, 4, 4, 6, 8, 8, 16]), endpoint=False)
        radius = rng.choice([rng.uniform(0.03, 0.06), rng.uniform(0.03, 0.15)])
        return radius * np.stack([np.cos(turns), np.sin(turns), 0 * turns], axis=1)
    if kind == "cloud":
        return rng.uniform(-1, 1, (rng.integers(4, 13), 3)) * rng.uniform(0.04, 0.25)
    if kind == "line":
        count = rng.choice([2, 4, 6, 8, 12, 16])
        ys, zs = np.arange(count) * rng.uniform(0.02, 0.04 + 0.2 / count), [0]
    elif kind == "grid":
        ys = zs = np.arange(rng.choice([2, 3, 4, 4, 4, 5])) * rng.uniform(0.025, 0.06)
    else:
        ys, zs = [0, rng.uniform(0.08, 0.18)], np.arange(8) * 0.02
    return np.array([[0, y, z] for y in ys for z in zs], dtype=float)


def tint(rng, sound, spread_db):
    """A random smooth equaliser."""
    spectrum = np.fft.rfft(sound)
    knots = np.linspace(0, 1, 7) ** 2 * len(spectrum)
    decibels = np.interp(np.arange(len(spectrum)), knots, rng.normal(0, spread_db, len(knots)))
    return np.fft.irfft(spectrum * 10 ** (decibels / 20), len(sound))


def random_speech(rng, voices):
    """One of the voices at another pitch and pace, with pauses of all lengths."""
    up, down = Fraction(int(rng.integers(16, 27)), 20).as_integer_ratio()
    voice = signal.resample_poly(voices[rng.integers(len(voices))], up, down)
    sound = tint(rng, np.resize(np.roll(voice, rng.integers(len(voice))), LENGTH), 4)
    sound /= sound.std()
    gate = np.ones(LENGTH)
    for _ in range(rng.integers(0, 4)):
        start = rng.integers(-RATE, LENGTH)
        gate[max(start, 0) : max(start + int(RATE * rng.uniform(0.3, 1.7) ** 2.5), 0)] = 0
    if rng.random() < 0.2:  # arrives late, or leaves early
        gate[:: rng.choice([1, -1])][: int(LENGTH * rng.uniform(0.15, 0.55))] = 0
    gate[-TRIAL:] = 1
    stress = np.interp(np.arange(LENGTH), np.linspace(0, LENGTH, 25), rng.normal(0, 0.3, 25))
    return (
        sound
        * np.exp(stress)
        * signal.oaconvolve(gate, signal.get_window("hann", 512) / 256, "same")
    )


def random_noise(rng):
    """Hum, rumble or hiss; steady, swelling or clattering."""
    pole = rng.choice([0, 0.7, 0.9, 0.98])
    noise = tint(rng, signal.lfilter([1], [1, -pole], rng.standard_normal(LENGTH)), 7)
    if rng.random() < 0.5:
        hits = (rng.random(LENGTH) < rng.uniform(1, 6) / RATE) * rng.lognormal(0, 1, LENGTH)
        noise *= 0.15 + signal.lfilter([1], [1, -np.exp(-1 / RATE / rng.uniform(0.01, 0.2))], hits)
    return noise / noise.std()


def echoes(rng, size, t60, mics, source):
    """The room's response without its direct path, (taps, mics), and that path's to the last."""
    absorption = min(0.161 * np.prod(size) / (2 * size @ np.roll(size, 1)) / t60, 0.95)
    found = []
    for order, receivers in (MAX_ORDER, mics), (0, mics[-1:]):
        room = pra.ShoeBox(size, fs=RATE, materials=pra.Material(absorption), max_order=order)
        room.add_source(source)
        room.add_microphone_array(receivers.T)
        room.image_source_model()
        if order:  # Real walls are never so regular.
            (images,) = room.sources
            images.images += rng.uniform(-0.08, 0.08, images.images.shape)
            images.damping[:, images.orders == 0] = 0
        room.compute_rir()
        found.append(np.stack([np.pad(r[0], (0, RATE))[: RATE // 2] for r in room.rir], axis=1))
    return found[0].astype("f4"), found[1][:, 0]


def spread(direct, places, mics):
    """The direct sound at each microphone, given that at the last one and places (knots, 3)."""
    fine, time = signal.resample(direct.astype("f4"), FINE * len(direct)), np.arange(len(direct))
    ways = np.linalg.norm(places[:, None] - mics, axis=2)
    knots, heard = np.linspace(0, len(direct), len(places)), []
    for way in ways.T:
        late = np.interp(time, knots, way - ways[:, -1]) / SPEED_OF_SOUND * RATE
        shifted = fine.take(np.rint((time - late) * FINE).astype(int), mode="clip")
        heard.append(shifted * np.interp(time, knots, ways[:, -1] / way))
    return np.stack(heard, axis=1)


def reverberate(sound, response):
    return signal.fftconvolve(sound[:, None].astype("f4"), response, axes=0)[:LENGTH]


def random_scene(seed):
    rng = np.random.default_rng(seed)
    voices = list(speech().values())
    positions = random_array(rng)
    positions -= positions.mean(axis=0)
    size = np.array([rng.uniform(3.5, 9), rng.uniform(3.5, 11), rng.uniform(2.4, 3.5)])
    centre = np.array([*(size[:2] * rng.uniform(0.15, 0.7, 2)), rng.uniform(0.7, 1.6)])
    t60 = rng.uniform(0.15, 0.6)
    is_exact = rng.random() < 0.6
    mics = centre + positions + rng.normal(0, 0.0002 if is_exact else 0.001, positions.shape)
    mics = np.vstack([mics, centre])
    faces_front = not positions[:, 0].any()

    talkers, noises = rng.choice([1, 2, 2, 2, 2, 3]), rng.choice([0, 0, 0, 1, 2, 3])
    arrival = rng.uniform(0.3, 1) * (LENGTH - TRIAL) if rng.random() < WALKING_SHARE else 0
    progress = np.linspace(0, LENGTH / max(arrival, 1), KNOTS).clip(0, 1)
    mix, direct, aims, taken = np.zeros((LENGTH, len(mics))), [], [], []
    for _ in range(MOST_TRIES):  # A small room may have no place for them all.
        if len(aims) == talkers and not noises:
            break
        azimuth = rng.uniform(-75, 75) if faces_front else rng.uniform(-180, 180)
        if taken and rng.random() < 0.3:
            azimuth = taken[0] + rng.choice([-1, 1]) * rng.uniform(22, 45)
        walk = 0 if taken else np.clip(rng.normal(0, 9) * arrival / RATE, -50, 50)
        elevation, distance = (
            rng.normal(0 if faces_front else 15, 12),
            0.5 * 6 ** rng.random() ** 1.3,
        )
        azimuths = azimuth + walk * progress
        places = centre + distance * np.array([to_vector(a, elevation) for a in azimuths])
        crowded = any(abs((azimuth - other + 180) % 360 - 180) < 20 for other in taken)
        hidden = faces_front and abs(azimuths[-1]) > 75
        if crowded or hidden or (places < 0.2).any() or (places > size - 0.2).any():
            continue
        taken += list(azimuths[::8])

        is_talker = len(aims) < talkers
        is_babble = not is_talker and rng.random() < 0.25
        sound = random_speech(rng, voices) if is_talker or is_babble else random_noise(rng)
        room, path = echoes(rng, size, t60, mics, places[-1])
        path *= not is_babble
        sound *= 10 ** (rng.normal(0 if is_talker else -6, 4.5) / 20)
        sound /= np.hypot(np.linalg.norm(room[:, 0]), np.linalg.norm(path))
        straight = signal.fftconvolve(sound, path)[:LENGTH]
        if walk:
            arrived = np.interp(np.arange(LENGTH), [0, arrival], [0, 1])
            mix += reverberate(sound * (1 - arrived), echoes(rng, size, t60, mics, places[0])[0])
            mix += reverberate(sound * arrived, room) + spread(straight, places, mics)
        else:
            mix += reverberate(sound, room + spread(path, places, mics).astype("f4"))
        if is_talker:
            direct.append(straight)
            told = to_angles(to_vector(azimuth + rng.normal(0, 6), elevation + rng.normal(0, 5)))
            is_near = distance < 5 * np.ptp(positions, axis=0).max()
            known = distance if is_near and rng.random() < 0.5 else None
            track = bool(walk) or rng.random() < 0.8
            aims.append(Aim(*told, known, track))
        else:
            noises -= 1

    mix[:, :-1] *= 10 ** (rng.uniform(-1, 1, len(positions)) * rng.uniform(0.3, 2) / 20)
    if not is_exact:
        mix[:, :-1] = np.stack([tint(rng, channel, 0.5) for channel in mix.T[:-1]], axis=1)
    mix += rng.standard_normal(mix.shape) * 10 ** (rng.uniform(-55, -25) / 20)
    direct = np.array(direct)
    if rng.random() < 0.3:  # as after resampling
        cut = signal.firwin(65, rng.choice([3800, 7300, 7600]), fs=RATE, window=("kaiser", 7))
        mix = signal.oaconvolve(mix, cut[:, None], "same", axes=0)
        direct = signal.oaconvolve(direct, cut[None], "same", axes=1)
    mix, direct = (0.02 * mix).astype("f4"), (0.02 * direct).astype("f4")
    return Scene(positions, mix[:, :-1], mix[:, -1], direct, aims, int(arrival))
