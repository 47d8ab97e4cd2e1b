"""Random musical instruments."""

from collections.abc import Callable
from functools import partial

import numpy as np

from simulator.noises import harmonics, puff, resonances
from simulator.signals import RATE, Array, Random, add_at, log_uniform, normalise, times, wander

Instrument = Callable[[float, float], Array]  # hertz and seconds held -> one note

BARS = ([1, 2.76, 5.4, 8.93], [1, 3.98, 9.2], [1, 3, 6.1], [1, 2.01, 4.2, 6.3])
BELL = [0.5, 1, 1.19, 1.5, 2, 2.52, 2.67, 3.01, 4.07, 5.3]


def _envelope(samples: int, attack: float, release: float) -> Array:
    clock = times(samples)
    return np.asarray(np.minimum(clock / attack, 1) * np.minimum(clock[::-1] / release, 1))


def _struck(rng: Random, ratios: Array, strengths: Array, decay: float) -> Instrument:
    damping, thump = rng.uniform(0.3, 1.2), log_uniform(rng, 0.02, 1)
    ring, attack = log_uniform(rng, 0.05, 1.2), log_uniform(rng, 0.001, 0.01)
    hammer = thump * puff(rng, 100, log_uniform(rng, 800, 8000), 0.005)

    def play(hertz: float, seconds: float) -> Array:
        samples = int(min(seconds + ring, 5 * decay, 2.5) * RATE)
        decays = decay * (hertz * ratios / 300) ** -0.3 / ratios**damping
        note = resonances(hertz * ratios, strengths / np.linalg.norm(strengths), decays, samples)
        add_at(note, 0, hammer)
        return np.asarray(2 * note * _envelope(samples, attack, 0.05))

    return play


def mallets(rng: Random) -> Instrument:
    """Or bells."""
    ratios = np.array(BELL if rng.random() < 0.3 else BARS[rng.integers(len(BARS))])
    strengths = rng.lognormal(0, 0.6, len(ratios)) / ratios ** rng.uniform(0.3, 2)
    return _struck(rng, ratios, strengths, log_uniform(rng, 0.1, 2))


def strings(rng: Random) -> Instrument:
    """Plucked, or stiff as a piano's."""
    n = np.arange(1, rng.integers(8, 24))
    ratios = n * np.sqrt(1 + log_uniform(rng, 1e-5, 1e-3) * n**2)
    strengths = np.sin(np.pi * n * rng.uniform(0.08, 0.35)) / n ** rng.uniform(0.6, 2)
    return _struck(rng, ratios, strengths, log_uniform(rng, 0.15, 2))


def _sustained(rng: Random, vibrato: float, players: int) -> Instrument:
    n = np.arange(1, 41)
    slope = np.where(n % 2, 1, rng.choice([1, 1, 0.15])) / n ** rng.uniform(0.5, 2.5)
    body = rng.normal(0, 0.7, 24)  # fixed resonances, on a logarithmic scale
    depth, pace = vibrato * rng.uniform(0.2, 1), rng.uniform(4.5, 7)
    attack, release = log_uniform(rng, 0.01, 0.25), log_uniform(rng, 0.03, 0.3)
    breath, scoop = log_uniform(rng, 0.003, 0.12), rng.choice([0, 0, 0.04])

    def play(hertz: float, seconds: float) -> Array:
        samples = int((seconds + release) * RATE)
        clock = times(samples)
        strengths = slope * np.exp(np.interp(np.log(hertz * n), np.linspace(4, 9, 24), body))
        note = breath * rng.standard_normal(samples, "f4")
        for _ in range(players):
            bend = depth * np.sin(2 * np.pi * (pace * clock + rng.random()))
            bend += 0.002 * players * wander(rng, samples, 4) - scoop * np.exp(-clock / 0.05)
            note += harmonics(hertz * (1 + bend), strengths, rng) / players**0.5
        swell = np.exp(0.2 * wander(rng, samples, 4))
        return np.asarray(note * swell * _envelope(samples, attack, release))

    return play


bowed = partial(_sustained, vibrato=0.018, players=1)
section = partial(_sustained, vibrato=0.008, players=3)
wind = partial(_sustained, vibrato=0.005, players=1)
organ = partial(_sustained, vibrato=0.0, players=1)

INSTRUMENTS: list[Callable[[Random], Instrument]] = [
    mallets, mallets, strings, strings, strings, bowed, section, wind, wind, organ
]  # fmt: skip


def drum_kit(rng: Random) -> list[Array]:
    """A bass drum, a snare, a hi-hat, a cymbal and a tom."""

    def drum(hertz: float, decay: float) -> Array:
        clock = times(int(5 * decay * RATE))
        phase = 2 * np.pi * np.cumsum(hertz * (1 + np.exp(-clock / 0.02))) / RATE
        return normalise(np.sin(phase) * np.exp(-clock / decay))

    snare = puff(rng, log_uniform(rng, 200, 1500), 8000, rng.uniform(0.03, 0.1))
    add_at(snare, 0, rng.random() * drum(rng.uniform(150, 250), 0.03))
    cymbal = puff(rng, 2500, 8000, rng.uniform(0.15, 0.5))
    modes = rng.uniform(400, 7800, 16), np.full(16, 0.5), rng.uniform(0.1, 0.5, 16)
    cymbal += resonances(*modes, len(cymbal))
    hat = puff(rng, rng.uniform(3000, 6000), 8000, rng.uniform(0.01, 0.05))
    kick, tom = drum(rng.uniform(45, 80), rng.uniform(0.04, 0.15)), drum(rng.uniform(90, 220), 0.1)
    return [kick, 0.7 * snare, 0.3 * hat, 0.15 * cymbal, 0.5 * tom]
