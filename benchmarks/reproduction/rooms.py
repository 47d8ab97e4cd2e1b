"""The paper's two rooms by the image method, and pairs of talkers to put in them."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve

from halfbeam_service import demo
from simulator import room, speech
from simulator.signals import RATE

EXCERPT = 60_000
# Recordings tend to begin with silence.
SKIPPED = RATE


@dataclass(frozen=True, eq=False)
class Room:
    microphones: np.ndarray  # (mics, 3)
    talkers: np.ndarray  # (2, 3)
    responses: np.ndarray  # (2, mics, taps)
    samples: int
    dft: int  # Where the paper uses one DFT length, or does best.
    noise_db: float  # Of each microphone, against one talker.

    def images(self, pair):
        """Each talker at the microphones, at equal power: (2, samples, mics)."""
        heard = fftconvolve(pair[:, None, : self.samples], self.responses, axes=2)
        heard = heard[:, :, : self.samples].mT
        return (heard / heard.std(axis=(1, 2), keepdims=True)).astype(np.float32)


@functools.cache
def two_microphones(t60):
    """The first experiment. The paper does not say along which axis the microphones lie."""
    microphones = np.array([[1.4, 2, 1], [1.6, 2, 1]])
    talkers = np.array([[2.0, 3, 1], [1, 3, 1]])
    responses = _simulate(room.Room.with_t60((3, 4, 3), t60), microphones, talkers)
    return Room(microphones, talkers, responses, samples=40_000, dft=512, noise_db=-np.inf)


@functools.cache
def dense_array(columns=2):
    """The second experiment: the 8x8 grid's outer columns, or all 8, 0.7 m from the talkers."""
    centre = np.array([3.1, 5.6, 1.2])
    sides, heights = np.linspace(0.07, -0.07, columns), np.linspace(0.07, -0.07, 8)
    microphones = centre + np.array([[0, y, z] for y in sides for z in heights])
    angles = np.radians([40, -40])
    talkers = centre + 0.7 * np.column_stack([np.cos(angles), np.sin(angles), [0, 0]])
    # Sabine's formula would give a T60 of over 1 s in so low a room. This measures about 0.5 s.
    responses = _simulate(room.Room((8, 13, 2.5), 0.4, 45), microphones, talkers)
    return Room(microphones, talkers, responses, samples=EXCERPT, dft=128, noise_db=-40)


def _simulate(shoebox, microphones, talkers):
    responses = [shoebox.responses(talker, microphones) for talker in talkers]
    return np.array([response[: min(map(len, responses))].T for response in responses])


def read_voices(folder, samples):
    """A list of (samples,) at 16 kHz: the folder's files, or the demo's voices."""
    if folder is None:
        return list(demo.speech().values())
    paths = speech.audio_files(folder)
    if len(paths) < 2:
        raise ValueError(f"{folder} must hold at least 2 WAV or FLAC files, not {len(paths)}")
    return [_read_voice(path, samples) for path in paths]


def _read_voice(path, samples):
    voice = speech.read_audio(path)[:, 0]
    if len(voice) < SKIPPED + samples:
        raise ValueError(f"{path} must last at least {(SKIPPED + samples) / RATE} s")
    return voice


def choose_pairs(voices, count, samples):
    """`count` excerpts, each (2, samples). Voices that are used again go on where they stopped."""
    excerpts = [itertools.cycle(_excerpts(voice[SKIPPED:], samples)) for voice in voices]
    pairs = list(itertools.combinations(excerpts, 2))
    order = itertools.cycle(np.random.default_rng(0).permutation(len(pairs)))
    return [np.array([next(voice) for voice in pairs[next(order)]]) for _ in range(count)]


def _excerpts(voice, samples):
    return voice[: len(voice) - len(voice) % samples].reshape(-1, samples)
