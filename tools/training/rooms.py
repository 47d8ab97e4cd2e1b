"""Random arrays in random rooms, and places for sources around them."""

import numpy as np

from halfbeam.framing import PERIOD
from simulator import motion
from simulator.body import Body
from simulator.hybrid import EVEN, Head, HybridRoom, Table
from simulator.signals import RATE, Array, Random, gain, log_uniform

LENGTH = 96 * PERIOD
SECONDS = LENGTH / RATE
FRAME = 512  # samples between the knots of a path
LATEST_ARRIVAL = 8.5
CLOCK = (np.arange(LENGTH // FRAME) + 0.5) * FRAME / RATE
MOST_TRIES = 300
MARGIN = 0.2  # metres from the walls
LEAST_APART = np.cos(np.radians(20))


def _ring(count: int, radius: float) -> Array:
    return motion.point(np.arange(count) * 360 / count, 0, radius)


def _upright(ys: Array, zs: Array) -> Array:
    return np.array([[0, y, z] for y in ys for z in zs], dtype=float)


def random_array(rng: Random) -> Array:
    """(mics, 3). Lines and grids face +x."""
    is_small = rng.random() < 0.76
    kinds = ["pair", "ring", "line", "grid", "columns", "cloud"]
    shares = [0.16, 0.48, 0.21, 0.05, 0.03, 0.07] if is_small else [0, 0.12, 0.08, 0.55, 0.17, 0.08]
    count = int(rng.choice([3, 4, 4, 4, 4, 6, 6, 7, 8, 8] if is_small else [10, 12, 16, 16]))
    match rng.choice(kinds, p=shares):
        case "pair":
            return _upright(np.array([0, log_uniform(rng, 0.04, 0.2)]), np.zeros(1))
        case "ring":
            radius = rng.uniform(0.03, 0.06 if is_small and rng.random() < 0.7 else 0.15)
            return np.vstack([_ring(6, radius), [0, 0, 0]]) if count == 7 else _ring(count, radius)
        case "line":
            gaps = rng.uniform(0.02, 0.04 + 0.15 / count) * np.ones(count)
            uneven = rng.uniform(0.5, 2, count) if rng.random() < 0.25 else 1
            return _upright((gaps * uneven).cumsum(), np.zeros(1))
        case "grid":
            side = np.arange(2 if is_small else rng.choice([3, 4, 4, 4])) * rng.uniform(0.025, 0.06)
            return _upright(side, side)
        case "columns":
            heights = np.arange(4 if is_small else 8) * 0.02
            return _upright(np.array([0, rng.uniform(0.08, 0.18)]), heights)
    return rng.uniform(-1, 1, (count, 3)) * rng.uniform(0.04, 0.2)


def random_body(rng: Random) -> tuple[Array, Body]:
    """Microphones round a housing, or in two groups as at the ears. The centre is not shaded."""
    radius = rng.uniform(0.04, 0.1)
    if rng.random() < 0.5:
        normals = _ring(int(rng.choice([4, 6, 8])), 1)
    else:
        fan = np.arange(rng.integers(1, 4)) * rng.uniform(6, 30) + rng.uniform(60, 90)
        normals = motion.point(np.r_[fan, -fan], np.tile(rng.uniform(-10, 20, len(fan)), 2))
    return radius * normals, Body(np.vstack([normals, [0, 0, 0]]), radius)


class Setting:
    """A room with an array in it. After its microphones comes an ideal one, at their centroid."""

    def __init__(self, rng: Random) -> None:
        self._rng = rng
        positions, body = random_body(rng) if rng.random() < 0.1 else (random_array(rng), None)
        self.positions = positions - positions.mean(axis=0)
        self._faces_front = body is None and not positions[:, 0].any()
        t60 = rng.uniform(0.25, 0.7) if rng.random() < 0.7 else rng.uniform(0.15, 1)
        self._size = rng.uniform([3.5, 3.5, 2.4], [8, 8, 3.2]) * (1 + max(t60 - 0.65, 0))
        self._centre = np.r_[self._size[:2] * rng.uniform(0.12, 0.7, 2), rng.uniform(0.7, 1.5)]
        walls = rng.choice(3, p=[0.6, 0.3, 0.1])  # none near, one behind it, or a corner
        self._centre[:walls] = rng.uniform(0.03, 0.3, walls) - self.positions.min(axis=0)[:walls]
        top = self._centre[2] + self.positions[:, 2].min() - log_uniform(rng, 0.015, 0.25)
        table = Table(top, rng.uniform(0.5, 0.95)) if rng.random() < 0.35 else None
        errors = rng.normal(0, rng.choice([0.0002, 0.001]), positions.shape)
        microphones = self._centre + np.vstack([self.positions + errors, [0, 0, 0]])
        self.room = HybridRoom(rng, self._size, t60, microphones, body, table)

    def hear(self, sound: Array, path: Array, head: Head = EVEN) -> tuple[Array, Array]:
        """(samples, mics + 1), and the direct sound at the centroid."""
        return self.room.hear(sound, self._centre + path, gain(self._rng.uniform(-2.5, 1.5)), head)

    def hear_talker(self, sound: Array, path: Array) -> tuple[Array, Array]:
        """Most face roughly towards the array, and few keep quite still."""
        rng, (x, y, _) = self._rng, path[0]
        heading = np.arctan2(-y, -x) + rng.normal(0, 0.7 if rng.random() < 0.8 else 2)
        shift = rng.uniform(0.003, 0.02) * (rng.random() < 0.7)
        return self.hear(sound, path, Head(heading, rng.uniform(0.25, 0.7), shift, 15 * shift))

    def place_talkers(self, count: int, has_walker: bool) -> tuple[Array, float]:
        """Paths (talkers, knots, 3), and the second from which all stand still."""
        rng, arrival = self._rng, 0.0
        paths: list[Array] = []
        azimuths: list[float] = []
        for _ in range(MOST_TRIES):  # A small room may have no place for them all.
            if len(paths) == count:
                break
            azimuth, elevation, distance = self._random_place(self._faces_front)
            if paths and rng.random() < 0.25:
                azimuth = azimuths[0] + rng.choice([-1, 1]) * rng.uniform(22, 45)
            metres, stop = self._walk() if has_walker and not paths else (0 * CLOCK, 0.0)
            turned = azimuth + rng.choice([-1, 1]) * np.degrees(metres / max(distance, 0.8))
            path = motion.point(turned, elevation, distance * (1 + rng.uniform(-0.1, 0.1) * metres))
            is_hidden = self._faces_front and np.abs(turned).max() > 80
            if self._fits(path) and not is_hidden and not any(_meet(path, p) for p in paths):
                paths.append(path)
                azimuths.append(turned[-1])
                arrival = max(arrival, stop)
        return np.reshape(paths, (-1, len(CLOCK), 3)), arrival

    def place_noise(self) -> Array:
        """A path of one knot, (1, 3)."""
        while True:
            azimuth, elevation, distance = self._random_place(self._rng.random() < 0.2)
            path = motion.point(azimuth, elevation - self._rng.uniform(0, 20), distance)[None]
            if self._fits(path):
                return path

    def _random_place(self, in_front: bool) -> tuple[float, float, float]:
        rng = self._rng
        distance = log_uniform(rng, 0.5, 4) if rng.random() < 0.9 else rng.uniform(0.2, 0.5)
        azimuth = rng.uniform(-75, 75) if in_front else rng.uniform(-180, 180)
        rise = rng.uniform(1.0, 1.8) - self._centre[2]
        elevation = np.degrees(np.arcsin(np.clip(rise / distance, -0.5, 0.8)))
        return azimuth, elevation + rng.normal(0, 5), distance

    def _walk(self) -> tuple[Array, float]:
        """Metres from the start at each knot, and the second at which the walk ends."""
        rng, kind = self._rng, self._rng.random()
        start = rng.uniform(1, 6)
        if kind < 0.3:
            stop = start + rng.uniform(0.4, 1.2)
            return motion.sidestep(CLOCK, start, stop, rng.uniform(0.3, 0.9)), stop
        speed = rng.uniform(0.6, 1.3) if kind < 0.7 else rng.uniform(0.1, 0.4)
        stop = min(start + rng.uniform(2, 10), LATEST_ARRIVAL - 0.1)
        return motion.pace(CLOCK, start, stop, speed, rng.uniform(1, 3)), stop

    def _fits(self, path: Array) -> bool:
        places = self._centre + path
        return bool((places > MARGIN).all() and (places < self._size - MARGIN).all())


def _meet(a: Array, b: Array) -> bool:
    """Whether two paths start or end in nearly one direction. A walker may pass another talker."""
    a, b = a[[0, -1]], b[[0, -1]]
    cosines = np.vecdot(a, b) / np.linalg.norm(a, axis=1) / np.linalg.norm(b, axis=1)
    return bool((cosines > LEAST_APART).any())
