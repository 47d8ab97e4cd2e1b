"""Everyday sounds that are no voice. Each function takes a generator and a length in samples."""

from collections.abc import Callable

import numpy as np
from scipy import signal

from simulator.signals import (
    RATE,
    Array,
    Random,
    add_at,
    band,
    dull,
    equalise,
    log_uniform,
    normalise,
    times,
    wander,
)

Noise = Callable[[Random, int], Array]


def harmonics(hertz: Array, strengths: Array, rng: Random) -> Array:
    """A tone whose pitch follows `hertz` (samples,), with the harmonics that fit under 8 kHz."""
    size = 4096
    fitting = strengths[: max(int(RATE / 2 / hertz.max()), 1)]
    cycle = np.fft.irfft(np.r_[0, fitting * np.exp(2j * np.pi * rng.random(len(fitting)))], size)
    phase = (np.cumsum(hertz, dtype="f8") * (size / RATE)).astype(int)
    return np.asarray(normalise(cycle)[phase % size])


def resonances(hertz: Array, strengths: Array, decays: Array, samples: int) -> Array:
    """A struck body's modes, which fall to 1/e in `decays` seconds."""
    fits, clock = hertz < 0.49 * RATE, times(samples)
    turns, rates = (2 * np.pi * hertz[fits, None]).astype("f4"), 1 / decays[fits, None].astype("f4")
    modes = np.sin(turns * clock) * np.exp(-np.minimum(rates * clock, 30))
    return np.asarray(strengths[fits].astype("f4") @ modes)


def puff(rng: Random, low: float, high: float, decay: float) -> Array:
    """A burst of noise that dies away."""
    clock = times(int(6 * decay * RATE) + 64)
    return normalise(band(rng.standard_normal(len(clock)) * np.exp(-clock / decay), low, high))


def scatter(rng: Random, samples: int, per_second: float, event: Callable[[], Array]) -> Array:
    track = np.zeros(samples, "f4")
    for start in rng.integers(samples, size=rng.poisson(per_second * samples / RATE) + 2):
        add_at(track, start, event() * rng.lognormal(0, 0.7))
    return track


def hiss(rng: Random, samples: int) -> Array:
    pole = rng.choice([0, 0.7, 0.9, 0.98])
    noise = signal.lfilter([1], [1, -pole], rng.standard_normal(samples))
    return normalise(equalise(rng, noise, rng.uniform(2, 9), int(rng.integers(6, 30))))


def rumble(rng: Random, samples: int) -> Array:
    white, top = rng.standard_normal(samples), log_uniform(rng, 80, 600)
    noise = band(white, 25, top, order=1 + int(rng.integers(2)))
    return np.asarray(noise * np.exp(rng.uniform(0, 0.6) * wander(rng, samples, 0.7)))


def surge(rng: Random, samples: int) -> Array:
    """Water, wind, traffic or rustling: bands of noise that swell apart."""
    pace, depth = log_uniform(rng, 0.5, 40), rng.uniform(0.3, 1.2)
    parts = [hiss(rng, samples) * np.exp(depth * wander(rng, samples, pace)) for _ in range(2)]
    return np.asarray(parts[0] + parts[1])


def fan(rng: Random, samples: int) -> Array:
    """Or a motor, which may change its speed."""
    drift = log_uniform(rng, 0.001, 0.15) * wander(rng, samples, log_uniform(rng, 0.2, 3))
    strengths = rng.lognormal(0, 1, 60) / np.arange(1, 61) ** rng.uniform(0.3, 2)
    tone = harmonics(log_uniform(rng, 30, 600) * np.exp(drift), strengths, rng)
    beat = 1 + rng.uniform(0, 0.7) * np.sin(2 * np.pi * log_uniform(rng, 2, 40) * times(samples))
    return np.asarray(log_uniform(rng, 0.15, 3) * tone + hiss(rng, samples) * beat)


def hum(rng: Random, samples: int) -> Array:
    strengths = rng.lognormal(0, 1.2, 100) / np.arange(1, 101) ** rng.uniform(0.3, 2)
    return harmonics(np.full(samples, rng.choice([50, 60, 100, 120])), strengths, rng)


def ticks(rng: Random, samples: int) -> Array:
    """Regular, as from a clock or a power supply."""
    period = log_uniform(rng, 0.004, 1) * RATE
    pulses = np.zeros(samples)
    pulses[np.arange(rng.uniform(0, period), samples - 1, period).astype(int)] = 1
    shape = puff(rng, log_uniform(rng, 50, 3000), 8000, log_uniform(rng, 0.0001, 0.004))
    return np.asarray(signal.oaconvolve(pulses, shape)[:samples])


def bursts(rng: Random, samples: int) -> Array:
    source = hiss(rng, samples)

    def burst() -> Array:
        length = int(log_uniform(rng, 0.03, 1.2) * RATE)
        part = source[rng.integers(max(samples - length, 1)) :][:length]
        return np.asarray(part * signal.windows.tukey(len(part), rng.random()))

    return scatter(rng, samples, log_uniform(rng, 0.2, 3), burst)


def _strike(rng: Random, pitch: float, decay: float) -> Array:
    count = rng.integers(3, 12)
    hertz = pitch * np.r_[1, 1 + rng.uniform(0.2, 1.2, count - 1).cumsum()]
    decays = decay * rng.uniform(0.3, 1, count)
    sound = normalise(resonances(hertz, rng.lognormal(0, 1, count), decays, int(5 * decay * RATE)))
    add_at(sound, 0, rng.uniform(0, 3) * puff(rng, pitch / 2, 8000, log_uniform(rng, 0.001, 0.01)))
    return sound


def _bouncing(rng: Random, sound: Array, count: int, gap: float, loss: float) -> Array:
    starts = (np.r_[0, rng.uniform(0.7, 1.3, count - 1).cumsum()] * gap * RATE).astype(int)
    track = np.zeros(starts[-1] + len(sound), "f4")
    for number, start in enumerate(starts):
        add_at(track, start, sound * loss**number * rng.uniform(0.6, 1))
    return track


def knocks(rng: Random, samples: int) -> Array:
    def knock() -> Array:
        sound = _strike(rng, log_uniform(rng, 70, 600), log_uniform(rng, 0.008, 0.06))
        return _bouncing(rng, sound, int(rng.integers(1, 6)), rng.uniform(0.12, 0.3), 1)

    return scatter(rng, samples, log_uniform(rng, 0.2, 1.5), knock)


def footsteps(rng: Random, samples: int) -> Array:
    """Or, when quick and bright, typing."""
    gap, pitch = (0.55, 90.0) if rng.random() < 0.6 else (0.14, 900.0)
    pitch *= log_uniform(rng, 0.6, 2)
    track = np.zeros(samples, "f4")
    for start in np.arange(0, samples, gap * rng.uniform(0.7, 1.3) * RATE):
        heel = _strike(rng, pitch * rng.uniform(0.8, 1.2), log_uniform(rng, 0.005, 0.025))
        step = _bouncing(rng, heel, 2, 0.08, 0.5) * rng.lognormal(0, 0.4)
        add_at(track, int(start + rng.uniform(0, 0.06) * RATE), step)
    return track


def dishes(rng: Random, samples: int) -> Array:
    """Plates, glasses and cutlery, sometimes under a running tap."""
    things = [
        _strike(rng, log_uniform(rng, 400, 4000), log_uniform(rng, 0.01, 0.25)) for _ in range(10)
    ]

    def clatter() -> Array:
        thing, gap = things[rng.integers(len(things))], log_uniform(rng, 0.015, 0.15)
        return _bouncing(rng, thing, int(rng.integers(1, 6)), gap, rng.uniform(0.4, 1))

    track = normalise(scatter(rng, samples, log_uniform(rng, 0.7, 7), clatter))
    return np.asarray(track + log_uniform(rng, 0.01, 0.7) * normalise(surge(rng, samples)))


def squeaks(rng: Random, samples: int) -> Array:
    """Hinges, chairs and birds."""
    pitch = log_uniform(rng, 450, 3500)

    def squeak() -> Array:
        length = int(log_uniform(rng, 0.05, 0.9) * RATE)
        glide = rng.uniform(0.02, 0.25) * wander(rng, length, log_uniform(rng, 2, 40))
        tone = harmonics(pitch * np.exp(glide), rng.lognormal(0, 1, 12) / np.arange(1, 13), rng)
        return np.asarray(tone * np.hanning(length) * np.exp(0.5 * wander(rng, length, 60)))

    return scatter(rng, samples, log_uniform(rng, 0.3, 3), squeak)


def beeps(rng: Random, samples: int) -> Array:
    """Alarms and ring tones."""
    pitches = log_uniform(rng, 350, 3000) * 2 ** (rng.integers(0, 12, rng.integers(1, 5)) / 12)
    step = (times(samples) / log_uniform(rng, 0.06, 0.8)).astype(int)
    pattern = np.r_[True, rng.random(rng.integers(1, 12)) < 0.55]
    tone = harmonics(pitches[step % len(pitches)], rng.uniform(0, 0.7) ** np.arange(9), rng)
    return np.asarray(tone * pattern[step % len(pattern)])


# Each with its share of the draws.
NOISES: dict[Noise, int] = {
    fan: 5, dishes: 5, surge: 3, hiss: 2, knocks: 2, footsteps: 2, bursts: 2,
    rumble: 1, hum: 1, ticks: 1, squeaks: 1, beeps: 1,
}  # fmt: skip


def random_noise(rng: Random, samples: int) -> Array:
    """One kind, or two at once, at power 1."""
    kinds = [kind for kind, share in NOISES.items() for _ in range(share)]
    first, second = (kinds[n] for n in rng.integers(len(kinds), size=2))
    sound = normalise(first(rng, samples))
    if rng.random() < 0.3:
        sound += log_uniform(rng, 0.1, 1) * normalise(second(rng, samples))
    return normalise(equalise(rng, dull(rng, sound), 4))
