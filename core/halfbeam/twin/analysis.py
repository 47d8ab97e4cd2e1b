"""Twin of `halfbeam.analysis` and `halfbeam.spatial`."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from halfbeam.analysis.coherence import SILENCE
from halfbeam.analysis.spectra import WINDOW
from halfbeam.framing import BINS, DFT, HERTZ, HOP, PADDED_BINS
from halfbeam.geometry import spacings
from halfbeam.kernels.hermitian import TINY
from halfbeam.kernels.lanes import WIDTH
from halfbeam.manifold import Array
from halfbeam.spatial.beams import SENSOR_NOISE
from halfbeam.spatial.space import SPEED_OF_SOUND


def power(values: Array) -> Array:
    return np.asarray(values.real**2 + values.imag**2)


def inner(a: Array, b: Array) -> Array:
    """aᴴb along the last axis."""
    return np.asarray(np.vecdot(a, b))


def times(matrix: Array, vectors: Array) -> Array:
    """(bins, mics, mics) times (..., bins, mics)"""
    return np.asarray(matrix @ vectors[..., None])[..., 0]


def by_band(values: Array) -> Array:
    """(n, bins, ...) -> (n, bands, bins of the band, ...)"""
    return values.reshape(len(values), -1, WIDTH, *values.shape[2:])


def pad_bins(spectra: Array) -> Array:
    """Add empty bins along the last axis but one, so that the last band is whole."""
    return np.pad(spectra, [(0, 0)] * (spectra.ndim - 2) + [(0, PADDED_BINS - BINS), (0, 0)])


def transform(samples: Array) -> Array:
    """(time, mics) -> (frames, bins, mics)"""
    frames = sliding_window_view(samples, DFT, axis=0)[::HOP]
    return pad_bins(np.fft.rfft(frames * WINDOW).swapaxes(1, 2))


def measure(x: Array, neighbours: Array) -> tuple[Array, Array]:
    """Each microphone's power, and its squared coherence with its best neighbour: (mics, bands)."""
    powers = by_band(power(x)).sum(axis=(0, 2)) + SILENCE
    cross = by_band(x[..., None] * x[..., neighbours].conj()).sum(axis=(0, 2))
    coherence = power(cross) / (powers[..., None] * powers[:, neighbours])
    return powers.T, coherence.max(axis=2).T


def steer(delays: Array) -> Array:
    """a = exp(−jωτ): (count, mics) -> (count, bins, mics)"""
    return np.asarray(np.exp(-2j * np.pi * HERTZ[:, None] * delays[:, None]))


def whitener(covariance: Array, loading: Array | float) -> Array:
    """L⁻¹, where L Lᴴ = covariance + loading · I"""
    added = np.multiply.outer(loading, np.eye(covariance.shape[1]))
    return np.linalg.inv(np.linalg.cholesky(covariance + added))


def diffuse_whitener(positions: Array) -> Array:
    coherence = np.sinc(2 * HERTZ[:, None, None] * spacings(positions) / SPEED_OF_SOUND)
    return whitener(coherence, SENSOR_NOISE)


def normalise(vectors: Array) -> tuple[Array, Array]:
    """The vectors at unit length, and their squared lengths."""
    squared = power(vectors).sum(axis=-1) + TINY
    return vectors / np.sqrt(squared)[..., None], squared


def match_bands(beams: Array, white: Array, weights: Array | float = 1.0) -> Array:
    """The mean of weight · |beamᴴ frame|² over each band, (beams, frames, bands)."""
    products = beams.conj().swapaxes(0, 1) @ white.transpose(1, 2, 0)
    matches = weights * power(products).transpose(1, 2, 0)
    return np.asarray(matches.reshape(len(beams), len(white), -1, WIDTH).mean(axis=3))
