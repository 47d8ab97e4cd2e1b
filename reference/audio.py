"""NumPy version of what each sample passes through, from the DC filter to the mixer."""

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


def mix(voices: Array, least: Array, most: Array) -> Array:
    """(filters, time) -> (time,). The first is the safe path; each gain is kept within bounds."""
    envelopes = np.array([hold(smooth(y**2, ducking.ATTACK), 1 - mixer.RELEASE) for y in voices])
    loudest, floors = envelopes[1:][most[1:] > 0].max(axis=0), [0.0]
    for envelope in envelopes[0]:
        moved = floors[-1] * mixer.FLOOR_STEP ** np.sign(envelope - floors[-1])
        floors.append(max(moved, mixer.LOWEST_FLOOR * envelope))
    shares = np.where(least, mixer.HEARD_EXPLAINS, mixer.OTHER_EXPLAINS)[:, None]
    explained = (envelopes / shares)[1:][most[1:] > 0].max(axis=0)
    known = explained + mixer.OVER_FLOOR * np.array(floors[1:])
    wanted = np.vstack([1 - known / envelopes[0], (envelopes[1:] / loudest) ** 2])
    safe, *gains = smooth(wanted.clip(least[:, None], most[:, None]), mixer.GLIDE)
    parts = np.array(gains) * voices[1:]
    joint, apart = (smooth(p, mixer.RELEASE) for p in (parts.sum(0) ** 2, (parts**2).sum(0)))
    scale = np.minimum((apart + ducking.FAINTEST) / (joint + ducking.FAINTEST), 1)
    return np.asarray(safe * voices[0] + (1 - safe) * scale * parts.sum(axis=0))


def add_up(samples: Array, group_of: Array, weights: Array) -> Array:
    """(time, mics) -> (time, groups)"""
    return np.asarray(samples @ (weights * (group_of == np.unique(group_of)[:, None])).T)
