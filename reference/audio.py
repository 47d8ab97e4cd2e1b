"""Twin of what each sample passes through: the DC filter, the FIR filter, ducking and mixing."""

import numpy as np
from scipy.signal import fftconvolve, lfilter

from halfbeam.beamformer.fir import FADE
from halfbeam.framing import TICK
from halfbeam.frontend.chain import DC_RATE
from halfbeam.manifold import Array
from halfbeam.render import ducking, mixer


def convolve(samples: Array, taps: Array) -> Array:
    """(time + TAPS − 1, mics) and (TAPS, mics) -> (time,)"""
    return np.asarray(fftconvolve(samples, taps, "valid", axes=0).sum(axis=1))


def cross_fade(old: Array, new: Array, start: int) -> Array:
    return np.asarray(old + np.clip((np.arange(len(old)) - start) / FADE, 0, 1) * (new - old))


def smooth(values: Array, rate: float) -> Array:
    return np.asarray(lfilter([rate], [1, rate - 1], values))


def hold(values: Array, forgetting: float) -> Array:
    """envelopeₙ = max(valueₙ, forgetting · envelopeₙ₋₁): a running maximum of logarithms."""
    decay = np.log(forgetting) * np.arange(len(values))
    logs = np.log(np.maximum(values, ducking.FAINTEST))
    return np.asarray(np.exp(np.maximum.accumulate(logs - decay) + decay))


def duck(voice: Array, samples: Array, speaking: Array) -> Array:
    """voice and speaking (time,), and the samples (time, mics) that the voice was filtered from."""
    mics = samples.shape[1]
    ticks = np.pad(samples, ((TICK, 0), (0, 0))).reshape(-1, TICK, mics)[:-1]
    median = np.sort((ticks**2).mean(axis=1))[:, mics // 2]
    heard = hold(median, ducking.HEARD_FORGETTING).repeat(TICK)
    share = hold(smooth(voice**2, ducking.ATTACK), 1 - ducking.RELEASE) / heard
    too_loud = np.minimum(ducking.HEADROOM / share, 1) ** 2
    leaking = np.where(speaking, 1, np.clip(share / ducking.LEAK, ducking.DEEPEST, 1))
    return np.asarray(voice * smooth(too_loud * leaking, ducking.GLIDE))


def remove_dc(samples: Array, offsets: Array) -> Array:
    """(time, channels), and each channel's offset before the first sample."""
    return np.asarray(lfilter([1, -1], [1, DC_RATE - 1], samples - offsets, axis=0))


def mix(voices: Array, floors: Array, contends: Array) -> Array:
    """(filters, time) -> (time,)"""
    powers = smooth(contends[:, None] * voices**2, mixer.ATTACK)
    envelopes = np.array([hold(power, 1 - mixer.RELEASE) for power in powers])
    wanted = np.maximum(
        floors[:, None], contends[:, None] * (envelopes / envelopes.max(axis=0)) ** 2
    )
    return np.asarray((smooth(wanted, mixer.GLIDE) * voices).sum(axis=0))
