"""Examples for the post-filter: scenes played through the engine, and what should come out."""

from pathlib import Path
from unittest import mock

import numpy as np
from scipy import linalg, ndimage, signal

from halfbeam import MultiExtractor
from halfbeam.framing import LOOK_AHEAD
from halfbeam.render.denoise import features
from halfbeam.render.denoise.denoiser import choose
from halfbeam.render.denoise.frames import BANDS, FRAME, HOP
from simulator.signals import gain
from tools.training.scenes import RATE, load_scene

LEAST_SNR = -3
EARLY, PRE_RINGING = 512, 96  # taps
WITHOUT_ROOM, ANYONE = 0.15, 0.15  # shares of the scenes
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
    recorders = [Recorder() for _ in aims]
    with mock.patch("halfbeam.outputs.Denoiser", side_effect=recorders):
        engine = MultiExtractor(positions, RATE, denoise=True)
        for number, aim in enumerate(aims):
            engine.steer(str(number), **aim)
        engine.process(np.pad(mix, ((0, LOOK_AHEAD), (0, 0))))
    return [recorder.recording() for recorder in recorders]


def describe(voice, microphones, presence):
    """The features (frames, BANDS, FEATURES), from the kernel that the engine runs."""
    chosen = np.zeros(features.MICS, np.int64)
    choose(np.ones(microphones.shape[1], "f4"), chosen)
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
    wanted, direct = sum(talker_in(voice, direct) for direct in directs), sum(directs)
    level = max(wanted.std(), 0.3 * voice.std())
    sounds = np.array([voice / level, wanted / level, direct / direct.std()])
    return [x.astype("f2") for x in (sounds, describe(voice, microphones, presence), presence)]


def without_room(rng, direct, presence):
    """A lone talker with no room around them. No scene is as clean as a close talker can be."""
    spectrum, mics = np.fft.rfft(direct), rng.choice([2, 4, 4])
    turns = np.outer(np.fft.rfftfreq(len(direct)), rng.uniform(-3, 3, mics))
    heard = np.fft.irfft(spectrum[:, None] * np.exp(2j * np.pi * turns), axis=0)
    hiss = direct.std() * gain(rng.uniform(-65, -15)) * rng.normal(size=(len(direct), mics + 1))
    voice = direct + gain(rng.uniform(-10, 5)) * hiss[:, 0]
    return example([direct], voice.astype("f4"), (heard + hiss[:, 1:]).astype("f4"), presence)


def make(seed, speech_folder, scene_cache):
    scene = load_scene(seed, speech_folder, scene_cache)
    aims = [vars(aim) for aim in scene.aims[:MOST_TALKERS]]
    if not aims:
        return []
    rng, kept = np.random.default_rng(seed), list(scene.direct[:, None])
    if len(aims) > 1 and rng.random() < ANYONE:
        aims[1], kept[1] = {"anyone": True}, scene.direct
    recordings = play(scene.positions, scene.mix, aims)
    examples = [example(own, *heard) for own, heard in zip(kept, recordings, strict=False)]
    if rng.random() < WITHOUT_ROOM:
        examples.append(without_room(rng, scene.direct[0], recordings[0][2]))
    return examples


def is_extracted(sounds):
    """Where the engine has lost the talker, the only lesson would be to mute a clear voice."""
    voice, wanted, _ = sounds.astype("f4")
    return wanted.std() > gain(LEAST_SNR) * (voice - wanted).std()


def load(seed, speech_folder, scene_cache, cache):
    """One [sounds (3, samples), features, presence] for each talker: voice, wanted, direct."""
    path = Path(cache) / f"{seed}.npz"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        parts = [part for example in make(seed, speech_folder, scene_cache) for part in example]
        np.savez(path.with_suffix(".partial.npz"), *parts)
        path.with_suffix(".partial.npz").replace(path)
    with np.load(path) as stored:
        parts = [stored[f"arr_{n}"] for n in range(len(stored))]
    return [parts[n : n + 3] for n in range(0, len(parts), 3) if is_extracted(parts[n])]
