"""Who talks where, and the recording that an array makes of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import oaconvolve

from halfbeam_service.arrays.presets import find_preset
from simulator import microphones, speech
from simulator.diffuse import DiffuseField
from simulator.loudspeaker import Loudspeaker
from simulator.motion import point
from simulator.noises import Noise
from simulator.room import Room
from simulator.signals import RATE, Array, Random, add_at, convolve, gain, normalise

ROOM = (7.0, 6.0, 3.0)
# Away from the room's planes of symmetry, where echoes would arrive in pairs.
ARRAY_CENTRE = np.array([3.1, 2.8, 1.3])
TARGET_DBFS = -32
# These are against the target's level at the microphones.
SENSOR_NOISE_DB, DEAD_DB, HISS_DB = -35, -60, 20
GAIN_TOLERANCE_DB = 1
DEGREES_PER_STEP = 1.5
AIM_ERROR_DEGREES = 4


def preset(name: str) -> Array:
    """The positions of an `--array` preset, (mics, 3)."""
    if (layout := find_preset(name)) is None:
        raise ValueError(f"{name} is no preset")
    return layout.positions


@dataclass(frozen=True)
class Talker:
    """Or another source of sound. Times are in seconds."""

    azimuth: float
    distance: float = 1.0
    elevation: float = 0.0
    level_db: float = 0.0  # At the microphones, while not silent.
    walks_to: float | None = None  # The azimuth reached at the end, at an even pace.
    silent: tuple[float, float] = (0, 0)  # From and until.
    turns: tuple[tuple[float, float], ...] = ()  # If any are given, it sounds only in these.
    waypoints: tuple[tuple[float, float], ...] = ()  # Time and azimuth; the first is `azimuth`.
    sound: Noise | None = None  # In place of the voice.
    loudspeaker: Loudspeaker | None = None  # Plays the sound, which then is a reference.
    response: Array | None = None  # Measured, (taps, mics), in place of the room's.

    def azimuths(self, samples: int) -> Array:
        """At each sample."""
        if self.waypoints:
            times, azimuths = zip(*self.waypoints, strict=True)
            return np.asarray(np.interp(np.arange(samples) / RATE, times, azimuths))
        end = self.azimuth if self.walks_to is None else self.walks_to
        return np.linspace(self.azimuth, end, samples)

    def say(self, voice: Array) -> Array:
        start, stop = (round(seconds * RATE) for seconds in self.silent)
        said = voice * (1 - speech.gate(len(voice), self.turns)) if self.turns else voice.copy()
        said[start:stop] = 0
        return said


@dataclass(frozen=True, eq=False)
class Scene:
    """The first talker is the target."""

    positions: Array  # (mics, 3), around their centroid
    talkers: list[Talker]
    t60: float = 0.3  # By Sabine's formula.
    noise_db: float | None = None  # Diffuse.
    dead: tuple[int, ...] = ()  # Rows of the positions.
    hissing: tuple[int, ...] = ()  # These work for the first third of the time.
    crowd_db: float | None = None
    unmatched: float = 0.0  # 1 gives capsules whose phases lie up to about 20° apart.

    @property
    def aim(self) -> dict[str, float]:
        """Where the target starts, a little off, as a user's aim would be."""
        target = self.talkers[0]
        return {"azimuth": target.azimuth + AIM_ERROR_DEGREES, "elevation": target.elevation}


@dataclass(frozen=True, eq=False)
class Recording:
    """At 16 kHz."""

    scene: Scene
    mix: Array  # (samples, mics), float32
    direct: Array  # (talkers, samples): each talker at the array's centre, with no echoes
    reverberant: Array  # (talkers, samples): each talker at the first microphone
    references: Array  # (samples, loudspeakers): what each was given to play


def record(
    scene: Scene, voices: Array, seed: int = 0, bystanders: Sequence[Array] | None = None
) -> Recording:
    """`voices` is each talker's dry speech, (talkers, samples). A crowd is made of `bystanders`."""
    rng, samples = np.random.default_rng(seed), len(voices[0])
    sensitivities = gain(GAIN_TOLERANCE_DB * rng.uniform(-1, 1, len(scene.positions)))
    mix = gain(SENSOR_NOISE_DB) * rng.standard_normal((samples, len(scene.positions)))
    direct, reverberant, references = [], [], np.zeros((samples, 0))
    for talker, voice in zip(scene.talkers, voices, strict=True):
        voice = talker.sound(rng, samples) if talker.sound else voice
        said = played = talker.say(voice)
        if talker.loudspeaker:
            references = np.column_stack([references, normalise(said)])
            played = talker.loudspeaker.play(said)
        heard, straight = _hear(played, talker, scene)
        heard *= sensitivities
        scale = gain(talker.level_db) / heard.std() * said.std() / voice.std()
        mix += scale * heard
        reverberant.append(scale * heard[:, 0])
        direct.append(scale * straight)
    field = DiffuseField(scene.positions)
    if scene.noise_db is not None:
        mix += gain(scene.noise_db) * sensitivities * field.noise(rng, samples)
    if scene.crowd_db is not None:
        babble = speech.crowd(rng, bystanders or list(voices), field, samples)
        mix += gain(scene.crowd_db) * sensitivities * babble
    if scene.unmatched:
        capsules = microphones.unmatched_capsules(rng, len(scene.positions), scene.unmatched)
        mix = microphones.through(mix, capsules)
    _break_channels(mix, scene, rng)
    signals = mix, direct, reverberant, references
    return Recording(scene, *(gain(TARGET_DBFS) * np.asarray(x, "f4", "C") for x in signals))


def _hear(sound: Array, talker: Talker, scene: Scene) -> tuple[Array, Array]:
    """(samples, mics), and the direct sound at the array's centre."""
    if talker.response is not None:
        arrival = round(np.abs(talker.response).argmax(axis=0).mean())
        heard = convolve(sound, talker.response)
        return heard, np.pad(sound, (arrival, 0))[: len(sound)] * np.abs(talker.response).max()

    def responses(azimuth: float, positions: Array, t60: float) -> Array:
        room = Room.with_t60(ROOM, t60)
        # The upper half of the orders would take most of the time, and adds only faint echoes.
        room = replace(room, order=room.order // 2)
        source = point(azimuth, talker.elevation, talker.distance)
        return room.responses(ARRAY_CENTRE + source, ARRAY_CENTRE + positions)

    # A walk fades from one place's response to the next.
    azimuths = talker.azimuths(len(sound))
    steps = int(np.ceil(np.ptp(azimuths) / DEGREES_PER_STEP))
    step = np.ptp(azimuths) / steps if steps else 1
    heard = np.zeros((len(sound), len(scene.positions)))
    for azimuth in azimuths.min() + step * np.arange(steps + 1):
        share = 1 - abs(azimuths - azimuth) / step
        response = responses(azimuth, scene.positions, scene.t60)
        edges = np.flatnonzero(np.diff(share > 0, prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2):
            add_at(heard, start, oaconvolve((share * sound)[start:stop, None], response, axes=0))
    # It keeps its distance, so the direct path to the centre stays the same.
    return heard, convolve(sound, responses(talker.azimuth, np.zeros((1, 3)), t60=0))[:, 0]


def _break_channels(mix: Array, scene: Scene, rng: Random) -> None:
    for channel in scene.dead:
        mix[:, channel] = gain(DEAD_DB) * rng.standard_normal(len(mix))
    for channel in scene.hissing:
        broken = mix[len(mix) // 3 :, channel]
        broken[:] = gain(HISS_DB) * rng.standard_normal(len(broken))
