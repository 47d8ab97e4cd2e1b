"""Units and small operations on sounds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

RATE = 16_000
SPEED_OF_SOUND = 343.0

Array = NDArray[Any]
Random = np.random.Generator


def gain(decibels: Any) -> Any:
    return 10 ** (decibels / 20)


def log_uniform(rng: Random, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def times(samples: int) -> Array:
    return np.arange(samples, dtype="f4") / RATE


def normalise(sound: Array) -> Array:
    """At power 1."""
    return np.asarray(sound / (np.sqrt(np.mean(np.square(sound))) + 1e-12), "f4")


def convolve(sound: Array, responses: Array) -> Array:
    """(samples,) through (taps, mics) -> (samples, mics)."""
    return np.asarray(signal.oaconvolve(sound[None], responses.T, axes=1).T[: len(sound)])


def add_at(track: Array, start: int, part: Array) -> None:
    """Add as much of `part` as fits."""
    rest = track[start : start + len(part)]
    rest += part[: len(rest)]


def wander(rng: Random, samples: int, hertz: float) -> Array:
    """A random curve of about unit size, which turns `hertz` times a second."""
    knots = rng.standard_normal(int(samples / RATE * hertz) + 2)
    return np.asarray(np.interp(np.arange(samples) * hertz / RATE, range(len(knots)), knots), "f4")


def ripple(rng: Random, hertz: Array, knots: int = 8) -> Array:
    """A random curve of about unit size over frequency, finer at the low end."""
    places = np.linspace(0, 1, knots) ** 2.5 * RATE / 2
    return np.asarray(np.interp(hertz, places, rng.standard_normal(knots)))


def equalise(rng: Random, sound: Array, spread_db: float, knots: int = 8) -> Array:
    """Through a random smooth equaliser, with no delay."""
    response = fft.irfft(gain(spread_db * ripple(rng, fft.rfftfreq(512, 1 / RATE), knots)))
    taps = (np.roll(response, 256) * signal.get_window("hann", 512))[1:].astype("f4")
    return np.asarray(signal.oaconvolve(sound.astype("f4"), taps, "same"))


def dull(rng: Random, sound: Array) -> Array:
    """Most real sounds fall towards the treble."""
    pole = np.exp(-2 * np.pi * log_uniform(rng, 200, 12_000) / RATE)
    return np.asarray(signal.lfilter([1 - pole], [1, -pole], sound), "f4")


def band(sound: Array, low: float, high: float, order: int = 2) -> Array:
    """What lies between two frequencies."""
    sections = signal.butter(order, [low, min(high, 0.49 * RATE)], "band", fs=RATE, output="sos")
    return np.asarray(signal.sosfilt(sections, sound), "f4")


def read_at(sound: Array, instants: Array) -> Array:
    """The sound at fractional sample numbers, of any shape. It is 0 outside."""
    factor = 8  # Linear interpolation is then right to -40 dB at 4 kHz.
    padded = np.pad(sound.astype("f4"), (0, fft.next_fast_len(len(sound) + 64) - len(sound)))
    fine = np.pad(signal.resample(padded, factor * len(padded))[: factor * len(sound)], (1, 2))
    place = np.clip(instants * factor + 1, 0, len(fine) - 2)
    whole = place.astype(int)
    before = fine[whole]
    return np.asarray(before + (place - whole).astype("f4") * (fine[whole + 1] - before))
