"""Examples for the post-filter: scenes played through the engine, and what should come out."""

from pathlib import Path

import numpy as np
from scipy import linalg, ndimage, signal

from halfbeam import MultiExtractor
from halfbeam.denoise import cues
from halfbeam.denoise.denoiser import choose
from halfbeam.denoise.frames import BANDS, FRAME, HOP
from halfbeam.dereverberation import Dereverberator
from tools.training.scenes import RATE, load_scene

BLOCK = 8 * HOP
EARLY, PRE_RINGING = 512, 96  # taps
MOST_TALKERS = 2  # of a scene


def play(positions, mix, aims):
    """Each aim's voice and presence, and the dereverberated microphones."""
    engine, names = MultiExtractor(positions, RATE), [str(n) for n in range(len(aims))]
    for name, aim in zip(names, aims, strict=True):
        engine.steer(name, **aim)
    dry = np.ascontiguousarray(mix, "f4").copy()
    Dereverberator(len(positions)).process(dry, dry)
    blocks, speaking = [], []
    for start in range(0, len(mix), BLOCK):
        speaking.append([engine.targets[name].speaking for name in names])
        blocks.append(engine.process(ENGINE_INPUT(mix, dry)[start : start + BLOCK]))
    blocks.append(engine.flush())
    voices = [np.concatenate([block[name] for block in blocks]) for name in names]
    return voices, np.array(speaking, "f4").T.repeat(BLOCK // HOP, axis=1), dry


def ENGINE_INPUT(mix, dry):
    return mix


def describe(voice, microphones, presence):
    """The cues (frames, BANDS, CUES), from the kernel that the engine runs."""
    chosen = np.zeros(cues.MICS, np.int64)
    choose(np.ones(microphones.shape[1], "f4"), chosen)
    signals = np.pad(np.vstack([voice, microphones[:, chosen].T]), ((0, 0), (FRAME - HOP, 0)))
    out, arrays = np.zeros((len(voice) // HOP, BANDS, cues.CUES), "f4"), cues.new_arrays()
    for t, described in enumerate(out):
        frame = np.ascontiguousarray(signals[:, t * HOP : t * HOP + FRAME])
        cues.describe(frame, float(presence[t]), arrays, described)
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


def make(seed, speech_folder, scene_cache):
    scene = load_scene(seed, speech_folder, scene_cache)
    aims = [vars(aim) for aim in scene.aims[:MOST_TALKERS]]
    if not aims:
        return []
    voices, presences, dry = play(scene.positions, scene.mix, aims)
    examples = []
    for voice, presence, direct in zip(voices, presences, scene.direct, strict=False):
        wanted = talker_in(voice, direct)
        level = max(wanted.std(), 0.3 * voice.std())
        sounds = np.array([voice / level, wanted / level, direct / direct.std()])
        described = describe(voice, dry, presence)
        examples.append([part.astype("f2") for part in (sounds, described, presence)])
    return examples


def load(seed, speech_folder, scene_cache, cache):
    """One [sounds (3, samples), cues, presence] for each talker: voice, wanted, direct."""
    path = Path(cache) / f"{seed}.npz"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        parts = [part for example in make(seed, speech_folder, scene_cache) for part in example]
        np.savez(path.with_suffix(".partial.npz"), *parts)
        path.with_suffix(".partial.npz").replace(path)
    with np.load(path) as stored:
        parts = [stored[f"arr_{n}"] for n in range(len(stored))]
    return [parts[n : n + 3] for n in range(0, len(parts), 3)]
