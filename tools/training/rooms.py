"""Random rooms and arrays, and the way of a sound from its source into the microphones."""

import numpy as np
import pyroomacoustics as pra
from scipy import signal

from halfbeam.spatial.space import SPEED_OF_SOUND
from tools.training.sounds import LENGTH, RATE, tint

MAX_ORDER = 22
FINE = 64  # times oversampled, for delays between samples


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


class Room:
    """With an array in it. After its microphones comes an ideal one, at its centre."""

    def __init__(self, rng):
        self._rng = rng
        positions = random_array(rng)
        self.positions = positions - positions.mean(axis=0)
        self.size = np.array([rng.uniform(3.5, 9), rng.uniform(3.5, 11), rng.uniform(2.4, 3.5)])
        self.centre = np.array(
            [*(self.size[:2] * rng.uniform(0.15, 0.7, 2)), rng.uniform(0.7, 1.6)]
        )
        self._t60 = rng.uniform(0.15, 0.6)
        self._is_exact = rng.random() < 0.6
        errors = rng.normal(0, 0.0002 if self._is_exact else 0.001, positions.shape)
        self._mics = np.vstack([self.centre + self.positions + errors, self.centre])

    def hear(self, sound, places, arrival, has_direct):
        """(samples, mics + 1) at the sound's own level, and the direct sound at the centre.

        The source passes places (knots, 3), and stands still from the sample `arrival`.
        """
        shape = self._rng, self.size, self._t60, self._mics
        room, path = echoes(*shape, places[-1])
        path *= has_direct
        sound = sound / np.hypot(np.linalg.norm(room[:, 0]), np.linalg.norm(path))
        direct = signal.fftconvolve(sound, path)[:LENGTH]
        if not arrival:
            return reverberate(sound, room + spread(path, places, self._mics).astype("f4")), direct
        arrived = np.interp(np.arange(LENGTH), [0, arrival], [0, 1])
        image = reverberate(sound * (1 - arrived), echoes(*shape, places[0])[0])
        image += reverberate(sound * arrived, room) + spread(direct, places, self._mics)
        return image, direct

    def record(self, mix):
        """Add what real microphones add to (samples, mics + 1), in place."""
        rng = self._rng
        mix[:, :-1] *= 10 ** (rng.uniform(-1, 1, len(self.positions)) * rng.uniform(0.3, 2) / 20)
        if not self._is_exact:
            mix[:, :-1] = np.stack([tint(rng, channel, 0.5) for channel in mix.T[:-1]], axis=1)
        mix += rng.standard_normal(mix.shape, "f4") * 10 ** (rng.uniform(-55, -25) / 20)
