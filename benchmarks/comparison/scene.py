"""Who talks where, and the recording that an array makes of it."""

from dataclasses import dataclass

import numpy as np

from halfbeam_service.arrays.presets import find_preset

from .acoustics import RATE, diffuse_noise, point, propagate

TARGET_DBFS = -32
# These are against the target's level at the microphones.
SENSOR_NOISE_DB, DEAD_DB, HISS_DB = -35, -60, 20
GAIN_TOLERANCE_DB = 1
DEGREES_PER_STEP = 1.5
AIM_ERROR_DEGREES = 4


def gain(decibels):
    return 10 ** (decibels / 20)


def preset(name):
    """The positions of an `--array` preset, (mics, 3)."""
    return find_preset(name).positions


@dataclass(frozen=True)
class Talker:
    azimuth: float
    distance: float = 1.0
    elevation: float = 0.0
    level_db: float = 0.0  # At the microphones, while not silent.
    walks_to: float | None = None  # The azimuth reached at the end, at an even pace.
    silent: tuple[float, float] = (0, 0)  # From and until, in seconds.

    def route(self):
        """The points that the talker passes, each (3,)."""
        end = self.azimuth if self.walks_to is None else self.walks_to
        steps = int(np.ceil(abs(end - self.azimuth) / DEGREES_PER_STEP))
        azimuths = np.linspace(self.azimuth, end, steps + 1)
        return [point(azimuth, self.elevation, self.distance) for azimuth in azimuths]

    def say(self, voice):
        start, stop = (round(seconds * RATE) for seconds in self.silent)
        said = voice.copy()
        said[start:stop] = 0
        return said


@dataclass(frozen=True, eq=False)
class Scene:
    """The first talker is the target."""

    positions: np.ndarray  # (mics, 3), around their centroid
    talkers: list[Talker]
    t60: float = 0.3  # By Sabine's formula.
    noise_db: float | None = None  # Diffuse.
    dead: tuple[int, ...] = ()  # Rows of the positions.
    hissing: tuple[int, ...] = ()  # These work for the first third of the time.

    @property
    def aim(self):
        """Where the target starts, a little off, as a user's aim would be."""
        target = self.talkers[0]
        return {"azimuth": target.azimuth + AIM_ERROR_DEGREES, "elevation": target.elevation}


@dataclass(frozen=True, eq=False)
class Recording:
    """At 16 kHz."""

    scene: Scene
    mix: np.ndarray  # (samples, mics), float32
    direct: np.ndarray  # (talkers, samples): each talker at the array's centre, with no echoes
    reverberant: np.ndarray  # (talkers, samples): each talker at the first microphone


def record(scene, voices, seed=0):
    """`voices` holds each talker's dry speech, (talkers, samples)."""
    rng = np.random.default_rng(seed)
    sensitivities = gain(GAIN_TOLERANCE_DB * rng.uniform(-1, 1, len(scene.positions)))
    mix = gain(SENSOR_NOISE_DB) * rng.standard_normal((len(voices[0]), len(scene.positions)))
    direct, reverberant = [], []
    for talker, voice in zip(scene.talkers, voices, strict=True):
        said, route = talker.say(voice), talker.route()
        heard = sensitivities * propagate(said, route, scene.positions, scene.t60)
        scale = gain(talker.level_db) / heard.std() * said.std() / voice.std()
        mix += scale * heard
        reverberant.append(scale * heard[:, 0])
        # A walk keeps its distance, so the direct path to the centre stays the same.
        direct.append(scale * propagate(said, route[:1], np.zeros((1, 3)), t60=0)[:, 0])
    if scene.noise_db is not None:
        mix += gain(scene.noise_db) * sensitivities * diffuse_noise(len(mix), scene.positions, rng)
    _break_channels(mix, scene, rng)
    signals = (gain(TARGET_DBFS) * np.asarray(x, np.float32) for x in (mix, direct, reverberant))
    return Recording(scene, *signals)


def _break_channels(mix, scene, rng):
    for channel in scene.dead:
        mix[:, channel] = gain(DEAD_DB) * rng.standard_normal(len(mix))
    for channel in scene.hissing:
        broken = mix[len(mix) // 3 :, channel]
        broken[:] = gain(HISS_DB) * rng.standard_normal(len(broken))
