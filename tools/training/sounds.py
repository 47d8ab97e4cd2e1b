"""Random talkers and noises, as they leave their source."""

from fractions import Fraction

import numpy as np
from scipy import signal

RATE = 16000
LENGTH = 12 * RATE
TRIAL = 3 * RATE  # the end of a scene, where filters are tried and nobody pauses


def tint(rng, sound, spread_db):
    """A random smooth equaliser."""
    spectrum = np.fft.rfft(sound)
    knots = np.linspace(0, 1, 7) ** 2 * len(spectrum)
    decibels = np.interp(np.arange(len(spectrum)), knots, rng.normal(0, spread_db, len(knots)))
    return np.fft.irfft(spectrum * 10 ** (decibels / 20), len(sound))


def random_speech(rng, voices):
    """One of the voices at another pitch and pace, with pauses of all lengths."""
    up, down = Fraction(int(rng.integers(16, 27)), 20).as_integer_ratio()
    voice = signal.resample_poly(voices[rng.integers(len(voices))], up, down)
    sound = tint(rng, np.resize(np.roll(voice, rng.integers(len(voice))), LENGTH), 4)
    sound /= sound.std()
    gate = np.ones(LENGTH)
    for _ in range(rng.integers(0, 4)):
        start = rng.integers(-RATE, LENGTH)
        gate[max(start, 0) : max(start + int(RATE * rng.uniform(0.3, 1.7) ** 2.5), 0)] = 0
    if rng.random() < 0.2:  # arrives late, or leaves early
        gate[:: rng.choice([1, -1])][: int(LENGTH * rng.uniform(0.15, 0.55))] = 0
    gate[-TRIAL:] = 1
    stress = np.interp(np.arange(LENGTH), np.linspace(0, LENGTH, 25), rng.normal(0, 0.3, 25))
    return (
        sound
        * np.exp(stress)
        * signal.oaconvolve(gate, signal.get_window("hann", 512) / 256, "same")
    )


def random_noise(rng):
    """Hum, rumble or hiss; steady, swelling or clattering."""
    pole = rng.choice([0, 0.7, 0.9, 0.98])
    noise = tint(rng, signal.lfilter([1], [1, -pole], rng.standard_normal(LENGTH)), 7)
    if rng.random() < 0.5:
        hits = (rng.random(LENGTH) < rng.uniform(1, 6) / RATE) * rng.lognormal(0, 1, LENGTH)
        noise *= 0.15 + signal.lfilter([1], [1, -np.exp(-1 / RATE / rng.uniform(0.01, 0.2))], hits)
    return noise / noise.std()
