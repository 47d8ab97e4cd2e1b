"""Ways of using a voice that read speech lacks: whispers, shouts, single words and song.

Each function takes a generator and some speech, and gives as many samples. Whoever is heard is
as loud, while they sound, as speech of power 1.
"""

import numpy as np
from scipy import signal
from scipy.ndimage import uniform_filter1d

from simulator.noises import harmonics
from simulator.signals import RATE, Array, Random, add_at, log_uniform, normalise, times, wander

# The first four resonances of a, e, i, o and u, in hertz.
VOWELS = (
    (750, 1200, 2650, 3500),
    (480, 1950, 2600, 3550),
    (300, 2300, 3000, 3700),
    (480, 850, 2600, 3400),
    (340, 800, 2400, 3350),
)
SCALE = (0, 2, 4, 5, 7, 9, 12)  # semitones


def whisper(rng: Random, speech: Array) -> Array:
    """Noise under the speech's spectral envelope, with little bass."""
    hertz, _, spectra = signal.stft(speech, RATE, nperseg=256)
    envelope = np.sqrt(uniform_filter1d(abs(spectra) ** 2, 5, axis=0).clip(0))
    bass = 1 / np.hypot(1, (rng.uniform(500, 1200) / (hertz[:, None] + 1)) ** 2)
    breath = signal.stft(rng.standard_normal(len(speech), "f4"), nperseg=256)[2]
    return normalise(signal.istft(breath * envelope * bass)[1][: len(speech)])


def shout(rng: Random, speech: Array) -> Array:
    """Higher, brighter and more even in level."""
    raised = np.resize(signal.resample_poly(speech, int(rng.integers(14, 18)), 20), len(speech))
    bright = normalise(signal.lfilter([1, -rng.uniform(0.6, 0.95)], 1, raised))
    return normalise(bright / (uniform_filter1d(bright**2, RATE // 20) + 0.05) ** 0.25)


def single_words(rng: Random, speech: Array) -> Array:
    """Loud pieces of 0.2 to 0.7 s that start and end quietly, with long pauses between them."""
    power = uniform_filter1d(speech**2, RATE // 50).clip(0) + 1e-4
    track, at = np.zeros_like(speech), int(rng.uniform(0.3, 4) * RATE)
    while at < len(track):
        length = int(rng.uniform(0.2, 0.7) * RATE)
        starts = rng.integers(len(speech) - length, size=40)
        middle = np.array([power[start : start + length].mean() for start in starts])
        start = starts[(middle**3 / power[starts] / power[starts + length]).argmax()]
        word = normalise(speech[start : start + length]) * signal.get_window(("tukey", 0.1), length)
        add_at(track, at, word * rng.lognormal(0, 0.25))
        at += length + int(rng.uniform(0.6, 2.4) * RATE)
    return track


def song(rng: Random, speech: Array) -> Array:
    """Vowels on notes that are held for up to 2.5 s. Only the speech's length is used."""
    key, tract = log_uniform(rng, 95, 360), rng.uniform(0.9, 1.25)
    vibrato, pace = rng.uniform(0, 0.035), rng.uniform(4.5, 6.8)
    track, at = np.zeros_like(speech), 0
    while at < len(track):
        length = int(log_uniform(rng, 0.35, 2.5) * RATE)
        swing = vibrato * np.sin(2 * np.pi * pace * times(length)) + 0.006 * wander(rng, length, 15)
        hertz = key * 2 ** (rng.choice(SCALE) / 12) * np.exp(swing)
        note = harmonics(hertz, np.arange(1.0, 80) ** -rng.uniform(0.6, 1.4), rng)
        note = normalise(note) + log_uniform(rng, 0.002, 0.03) * rng.standard_normal(length)
        for formant in tract * np.array(VOWELS[rng.integers(len(VOWELS))]):
            pole = np.exp((2j * formant - rng.uniform(60, 120) - formant / 25) * np.pi / RATE)
            note = signal.lfilter([1], [1, -2 * pole.real, abs(pole) ** 2], note)
        swell = signal.get_window(("tukey", rng.uniform(0.08, 0.3)), length)
        add_at(track, at, normalise(note) * swell * np.exp(0.15 * wander(rng, length, 3)))
        at += length + int(rng.uniform(-0.05, 0.4) * RATE)
    return normalise(track)
