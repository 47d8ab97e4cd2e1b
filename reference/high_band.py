"""The high band's beam, gain and echo gate, on whole signals."""

import numpy as np
from scipy.signal import butter, lfilter, sosfilt

from halfbeam import high_band as fast
from halfbeam.manifold import Array


def filtered(signal: Array, taps: Array) -> Array:
    """With no delay. The taps' centre is just before their middle."""
    return np.correlate(np.pad(signal, (len(taps) // 2 - 1, len(taps) // 2)), taps)


def beam(rows: Array, delays: Array) -> tuple[Array, Array]:
    """rows (mics, samples) at 48 kHz, each so many samples late -> the low and the high band."""
    turns = np.exp(2j * np.pi * delays[:, None] * np.fft.rfftfreq(rows.shape[1]))
    total = np.fft.irfft((np.fft.rfft(rows) * turns).mean(axis=0))
    return filtered(total, fast.LOW_PASS)[::3], filtered(total, fast.BAND_PASS)


def _power(signal: Array, step: float) -> Array:
    return np.asarray(lfilter([step], [1, step - 1], signal**2))


def gain(voice: Array, low: Array, high: Array, raw: Array) -> Array:
    """For each 16 kHz sample."""
    top = butter(4, 4000, "highpass", fs=16_000, output="sos")
    ours, theirs = (_power(sosfilt(top, each), fast.SMOOTHING) for each in (voice, low))
    beamed, bare = (_power(each, fast.SMOOTHING / 3)[2::3] for each in (high, raw))
    focus = np.clip(beamed / bare / fast.BEAM_SHARE, fast.LEAST_FOCUS, 1)
    return np.minimum(ours / theirs / fast.VOICE_SHARE, 1) * focus


def is_shut(reference: Array, least: float, hold: int) -> Array:
    """For each 16 kHz sample: whether the 48 kHz reference has had a high band lately."""
    looks = filtered(reference, fast.BAND_PASS)[:: 3 * fast.LOOK]
    is_playing = np.repeat(_power(looks, fast.SMOOTHING) > least, fast.LOOK)
    return np.convolve(is_playing, np.ones(hold))[: len(is_playing)] > 0
