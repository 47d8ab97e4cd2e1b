"""Random music: chords, melodies, a bass and drums, in a hall of its own."""

import functools
from dataclasses import dataclass

import numpy as np

from simulator.instruments import INSTRUMENTS, drum_kit
from simulator.signals import (
    RATE,
    Array,
    Random,
    add_at,
    convolve,
    dull,
    equalise,
    gain,
    log_uniform,
    normalise,
    times,
)

SCALES = ([0, 2, 4, 5, 7, 9, 11], [0, 2, 3, 5, 7, 8, 10], [0, 2, 3, 5, 7, 8, 11])
# The lowest and highest MIDI note on which each part may be centred.
REGISTERS = {"bass": (30, 45), "chords": (46, 68), "arpeggio": (50, 84), "melody": (52, 86)}


@dataclass(frozen=True, eq=False)
class Piece:
    key: float
    """Semitones above C."""
    scale: list[int]
    starts: Array
    """The sample at which each step begins."""
    bar: int
    """Steps."""
    roots: Array
    """The chord of each bar, as a degree of the scale."""


def random_music(rng: Random, samples: int) -> Array:
    """At power 1."""
    step, bar = log_uniform(rng, 0.11, 0.4) * RATE, int(rng.choice([6, 8, 8]))
    steps = np.arange(int(samples / step) + 1)
    starts = (steps + rng.choice([0, 0, 0.3]) * (steps % 2)) * step  # with swing, or without
    scale, roots = SCALES[rng.integers(len(SCALES))], rng.integers(-3, 4, len(steps))
    piece = Piece(rng.uniform(0, 12), scale, starts.astype(int), bar, roots)
    roles = ["melody", "chords", "bass", "arpeggio", "melody"]
    chosen = rng.choice(roles, rng.choice([1, 2, 3, 3, 4, 5]), replace=False)
    parts = [_part(rng, piece, role, samples) for role in chosen]
    if rng.random() < 0.5:
        parts.append(_drums(rng, piece, samples))
    dry = normalise(np.sum([gain(rng.normal(0, 4)) * normalise(part) for part in parts], axis=0))
    t60 = log_uniform(rng, 0.3, 2.5)
    clock = times(int(0.6 * t60 * RATE))
    hall = rng.standard_normal(len(clock), "f4") * 1000 ** (-clock / t60)
    sound = dry + log_uniform(rng, 0.05, 1.5) * normalise(convolve(dry, hall[:, None])[:, 0])
    return normalise(equalise(rng, dull(rng, sound), 4))


def _part(rng: Random, piece: Piece, role: str, samples: int) -> Array:
    instrument = INSTRUMENTS[rng.integers(len(INSTRUMENTS))](rng)
    tonic = piece.key + 12 * round((rng.uniform(*REGISTERS[role]) - piece.key) / 12)
    legato = rng.choice([0.4, 0.9, 1.0]) * piece.starts[2] / 2 / RATE

    @functools.cache
    def note(degree: int, steps: int) -> Array:
        pitch = tonic + 12 * (degree // 7) + piece.scale[degree % 7]
        return instrument(min(440 * 2 ** ((pitch - 69) / 12), 4200), min(steps * legato, 2.5))

    density = {"arpeggio": 0.9, "chords": 0.25}.get(role, 0.5) * rng.uniform(0.4, 1.4)
    rhythm = np.r_[True, rng.random(2 * piece.bar - 1) < density]
    onsets = np.flatnonzero(np.resize(rhythm, len(piece.starts)))
    track, tune = np.zeros(samples, "f4"), 0
    for onset, steps in zip(onsets, np.diff(onsets, append=len(piece.starts)), strict=True):
        root = piece.roots[onset // piece.bar]
        tune = int(np.clip(tune + rng.integers(-2, 3), -4, 7))
        degrees = {
            "bass": [root + rng.choice([0, 0, 4])],
            "chords": [root, root + 2, root + 4, root + 6][: rng.integers(3, 5)],
            "arpeggio": [root + [0, 2, 4, 7][onset % 4]],
            "melody": [tune] if onset == 0 or rng.random() < 0.9 else [],
        }[role]
        for degree in degrees:
            start = piece.starts[onset] + rng.integers(250)
            add_at(track, start, note(degree, steps) * rng.lognormal(0, 0.25))
    return track


def _drums(rng: Random, piece: Piece, samples: int) -> Array:
    track = np.zeros(samples, "f4")
    for drum, density in zip(drum_kit(rng), [0.3, 0.25, 0.8, 0.25, 0.1], strict=True):
        pattern = rng.random(piece.bar) < density * rng.uniform(0.3, 1.5)
        for start in piece.starts[np.resize(pattern, len(piece.starts))]:
            add_at(track, start, drum * rng.lognormal(0, 0.25))
    return track
