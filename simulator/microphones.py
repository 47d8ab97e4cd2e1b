"""What capsules and their wiring do to a recording."""

import numpy as np
from scipy import fft, signal

from simulator.signals import RATE, Array, Random, gain, ripple

TAPS = 2048
ROLL_OFF_HERTZ = (20, 100)


def unmatched_capsules(rng: Random, count: int, severity: float = 1.0) -> Array:
    """Frequency responses, (count, bins). At severity 1 phases lie up to about 20° apart."""
    hertz = fft.rfftfreq(TAPS, 1 / RATE)
    middle = np.mean(ROLL_OFF_HERTZ)
    corners = middle + severity * (rng.uniform(*ROLL_OFF_HERTZ, (count, 1)) - middle)
    decibels = np.array([rng.uniform(-2, 2) + 0.6 * ripple(rng, hertz) for _ in range(count)])
    degrees = np.array([ripple(rng, hertz) for _ in range(count)]) * (2 + 3 / (1 + hertz / 500))
    roll_off = 1j * hertz / (corners + 1j * hertz)
    return np.asarray(
        roll_off * gain(severity * decibels) * np.exp(1j * np.radians(severity * degrees))
    )


def through(recording: Array, capsules: Array) -> Array:
    """(samples, mics) through frequency responses (mics or 1, bins), with no added delay."""
    taps = np.roll(fft.irfft(capsules), TAPS // 2, axis=1) * signal.get_window("hann", TAPS)
    heard = signal.oaconvolve(recording.T, taps.astype("f4"), axes=1)
    return np.asarray(heard[:, TAPS // 2 :][:, : len(recording)].T)


def miswire(
    recording: Array, order: tuple[int, ...] = (), gains: dict[int, float] | None = None
) -> Array:
    """Channel n carries microphone order[n], times gains[n]. A gain of -1 inverts it."""
    wired = recording[:, list(order)] if order else recording.copy()
    for channel, factor in (gains or {}).items():
        wired[:, channel] *= factor
    return wired
