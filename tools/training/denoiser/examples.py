"""Examples for the post-filter: scenes played through the engine, and what should come out."""

import numpy as np
from scipy import fft, linalg, ndimage, signal

from halfbeam import Aim
from halfbeam.engine import Engine
from halfbeam.framing import LOOK_AHEAD
from halfbeam.geometry import spread
from halfbeam.render.denoise import features
from halfbeam.render.denoise.frames import BANDS, FRAME, HOP
from simulator.signals import RATE, SPEED_OF_SOUND, gain

LEAST_SNR = -3  # dB
EARLY, PRE_RINGING = 512, 96  # taps
WITHOUT_ROOM, UNFOUND, ANYONE = 0.08, 0.25, 0.15  # shares of the scenes
AZIMUTH_ONLY, IN_DOUBT = 0.5, 0.3  # shares of the targets
MOST_TALKERS = 2  # of a scene


class Recorder:
    """Stands in for the engine's Denoiser, and keeps what it is given."""

    def __init__(self):
        self.calls = []

    def process(self, voice, microphones, in_use, presence, out):
        self.calls.append((voice.copy(), microphones.copy(), np.full(len(voice), presence, "f4")))

    def recording(self):
        """The voice, the microphones and each frame's presence, in step with the input."""
        parts = zip(*self.calls, strict=True)
        voice, microphones, presence = (np.concatenate(part)[LOOK_AHEAD:] for part in parts)
        return voice, microphones, presence[HOP - 1 :: HOP]


def play(positions, mix, aims):
    """A recording for each aim."""
    engine, recorders = Engine(positions, RATE, denoise=True), [Recorder() for _ in aims]
    unused = iter(recorders)
    engine.outputs.new_denoiser = lambda mics: next(unused)
    for number, aim in enumerate(aims):
        engine.targets.steer(str(number), aim)
    engine.run(np.pad(mix, ((0, LOOK_AHEAD), (0, 0))))
    return [recorder.recording() for recorder in recorders]


def describe(voice, microphones, presence):
    """The features (frames, BANDS, FEATURES), from the kernel that the engine runs."""
    chosen = spread(np.arange(microphones.shape[1]), features.MICS)
    signals = np.pad(np.vstack([voice, microphones[:, chosen].T]), ((0, 0), (FRAME - HOP, 0)))
    out, arrays = (
        np.zeros((len(voice) // HOP, BANDS, features.FEATURES), "f4"),
        features.new_arrays(),
    )
    for t, described in enumerate(out):
        frame = np.ascontiguousarray(signals[:, t * HOP : t * HOP + FRAME])
        features.describe(frame, float(presence[t]), arrays, described)
    return out


def talker_in(voice, direct):
    """The direct sound with the colour and early echoes that it has in the voice.

    No gain can mend those, and a network that tried would only learn to turn the talker down.
    """
    ahead = np.roll(direct, -PRE_RINGING).astype(float)
    own, cross = (signal.correlate(x, ahead)[len(ahead) - 1 :][:EARLY] for x in (ahead, voice))
    own[0] *= 1 + 1e-6
    early = signal.oaconvolve(ahead, linalg.solve_toeplitz(own, cross))[: len(voice)]
    # The extractor's filter changes as it learns, so each bin also gets a gain that drifts.
    Y, D = (signal.stft(x, nperseg=512)[2] for x in (voice, early))
    cross, own = (ndimage.uniform_filter1d(x * D.conj(), 250, axis=1) for x in (Y, D))
    cross, own = (x + 0.1 * x.mean(axis=1, keepdims=True) for x in (cross, own))
    return signal.istft(D * cross / (own.real + 1e-20))[1][: len(voice)].astype("f4")


def example(directs, voice, microphones, presence):
    """Sounds (3, samples): the voice, what is wanted of it and the direct sound. And features."""
    wanted, direct = sum(talker_in(voice, direct) for direct in directs), sum(directs)
    level = max(wanted.std(), 0.3 * voice.std())
    sounds = np.array([voice / level, wanted / level, direct / direct.std()])
    return [x.astype("f2") for x in (sounds, describe(voice, microphones, presence))]


def without_room(rng, direct, presence):
    """A lone talker with no room around them. No scene is as clean as a close talker can be."""
    spectrum, mics = np.fft.rfft(direct), rng.choice([2, 4, 4])
    turns = np.outer(np.fft.rfftfreq(len(direct)), rng.uniform(-3, 3, mics))
    heard = np.fft.irfft(spectrum[:, None] * np.exp(2j * np.pi * turns), axis=0)
    hiss = direct.std() * gain(rng.uniform(-65, -15)) * rng.normal(size=(len(direct), mics + 1))
    voice = direct + gain(rng.uniform(-10, 5)) * hiss[:, 0]
    return example([direct], voice.astype("f4"), (heard + hiss[:, 1:]).astype("f4"), presence)


def unfound(rng, scene, presence):
    """The engine has found nobody, so everybody is wanted: one microphone, or a stray beam."""
    voice = rng.choice(scene.mix, axis=1)
    if len(scene.direct) == 1 and rng.random() < 0.5:
        way = scene.directions[0, 0] + rng.normal(0, 0.5, 3)
        leads = scene.positions @ way / np.linalg.norm(way) / SPEED_OF_SOUND
        turns = np.outer(np.fft.rfftfreq(len(voice), 1 / RATE), leads).astype("f4")
        voice = fft.irfft((fft.rfft(scene.mix, axis=0) * np.exp(-2j * np.pi * turns)).mean(axis=1))
    return example(scene.direct, voice, scene.mix, presence)


def is_extracted(sounds):
    """Where the engine has kept a rival, the only lesson would be to mute a clear voice."""
    voice, wanted, _ = sounds.astype("f4")
    return wanted.std() > gain(LEAST_SNR) * (voice - wanted).std()


def make(scene, rng):
    """The arrays of the scene's examples, one example after another."""
    if not len(scene.direct) or not scene.direct.any(axis=1).all():
        return []
    aims = [Aim(a.azimuth) if rng.random() < AZIMUTH_ONLY else a for a in scene.aims[:MOST_TALKERS]]
    kept = list(scene.direct[:MOST_TALKERS, None])
    if len(aims) == 1:
        aims = [rng.choice([aims[0], Aim(), Aim(anyone=True)])]
    elif rng.random() < ANYONE:
        aims[1], kept[1] = Aim(anyone=True), scene.direct
    examples, recordings = [], play(scene.positions, scene.mix, aims)
    for own, (voice, microphones, presence) in zip(kept, recordings, strict=True):
        if rng.random() < IN_DOUBT:
            presence = np.ones_like(presence)
        made = example(own, voice, microphones, presence)
        if len(own) == len(scene.direct) or is_extracted(made[0]):
            examples += made
    if rng.random() < UNFOUND:
        examples += unfound(rng, scene, np.ones_like(presence))
    if rng.random() < WITHOUT_ROOM:
        examples += without_room(rng, scene.direct[0], presence)
    return examples
