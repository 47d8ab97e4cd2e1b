"""Talkers with a high band, in a free field. The demo's voices end at 8 kHz, so it is made up."""

import functools

import numpy as np
from scipy.signal import resample

from halfbeam.spatial.space import SPEED_OF_SOUND, to_vector
from halfbeam_service import demo
from halfbeam_service.arrays import load_array

ARRAY = "ring:6:0.04"
POSITIONS = load_array(ARRAY).positions
SECONDS = 4


def band(signal, low=9000, top=15_000, rate=48_000):
    hertz = np.fft.rfftfreq(len(signal), 1 / rate)
    return np.fft.irfft(np.fft.rfft(signal) * ((low <= hertz) & (hertz < top)), len(signal))


def voice(name, rate=48_000):
    """Its band from 4 to 8 kHz comes twice more, up to 16 kHz."""
    spectrum = np.fft.rfft(demo.speech()[name][: SECONDS * 16_000])[:-1]
    top = spectrum[len(spectrum) // 2 :]
    wide = resample(np.fft.irfft(np.r_[spectrum, top, top, 0]), SECONDS * rate)
    return 0.03 * wide / wide.std()


def heard(signal, azimuth, rate=48_000):
    """(frames, mics)"""
    ahead = POSITIONS @ to_vector(azimuth, 0) / SPEED_OF_SOUND
    turns = np.exp(2j * np.pi * np.fft.rfftfreq(len(signal), 1 / rate)[:, None] * ahead)
    return np.fft.irfft(np.fft.rfft(signal)[:, None] * turns, len(signal), axis=0)


@functools.cache
def mix(rate=48_000, rival=1.0):
    """The woman at azimuth 30, and the man at 150."""
    both = heard(voice("woman", rate), 30, rate) + rival * heard(voice("man", rate), 150, rate)
    return (both + np.random.default_rng(0).normal(0, 5e-5, both.shape)).astype(np.float32)


def likeness(output, wanted):
    """The gain of the wanted signal's high band in the output, and its dB over the rest."""
    output, wanted = band(output)[48_000:], band(wanted)[48_000:]
    gain = output @ wanted / (wanted @ wanted)
    return gain, 20 * np.log10(abs(gain) * wanted.std() / (output - gain * wanted).std())
