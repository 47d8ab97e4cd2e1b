"""NumPy version of `halfbeam.analysis` and `halfbeam.spatial`."""

import numpy as np
from array_api_compat import array_namespace
from numpy.lib.stride_tricks import sliding_window_view

from halfbeam.analysis.spectra import WINDOW
from halfbeam.framing import BINS, DFT, HERTZ, HOP, PADDED_BINS
from halfbeam.geometry import spacings
from halfbeam.kernels.hermitian import TINY
from halfbeam.kernels.lanes import WIDTH
from halfbeam.manifold import Array
from halfbeam.spatial.beams import SENSOR_NOISE
from halfbeam.spatial.space import SPEED_OF_SOUND
from reference.layers import Tensor


def power(values: Tensor) -> Tensor:
    return values.real**2 + values.imag**2


def inner(a: Tensor, b: Tensor) -> Tensor:
    """aᴴb along the last axis."""
    return (a.conj() * b).sum(axis=-1)


def times(matrix: Tensor, vectors: Tensor) -> Tensor:
    """(bins, mics, mics) times (..., bins, mics)"""
    return (matrix * vectors[..., None, :]).sum(axis=-1)


def by_band(values: Tensor) -> Tensor:
    """(n, bins, ...) -> (n, bands, bins of the band, ...)"""
    return values.reshape(len(values), -1, WIDTH, *values.shape[2:])


def pad_bins(spectra: Tensor) -> Tensor:
    """Add empty bins along the last axis but one, so that the last band is whole."""
    xp = array_namespace(spectra)
    return xp.concat([spectra, xp.zeros_like(spectra[..., : PADDED_BINS - BINS, :])], axis=-2)


def transform(samples: Array) -> Array:
    """(time, mics) -> (frames, bins, mics)"""
    frames = sliding_window_view(samples, DFT, axis=0)[::HOP]
    return np.asarray(pad_bins(np.fft.rfft(frames * WINDOW).swapaxes(1, 2)))


def steer(delays: Array) -> Array:
    """a = exp(−jωτ): (count, mics) -> (count, bins, mics)"""
    return np.asarray(np.exp(-2j * np.pi * HERTZ[:, None] * delays[:, None]))


def whitener(covariance: Tensor, loading: Tensor) -> Tensor:
    """L⁻¹, where L Lᴴ = covariance + loading · I. loading (bins,)"""
    xp = array_namespace(covariance)
    added = loading[:, None, None] * xp.eye(covariance.shape[1])
    return xp.linalg.inv(xp.linalg.cholesky(covariance + added))


def diffuse_whitener(positions: Array) -> Array:
    coherence = np.sinc(2 * HERTZ[:, None, None] * spacings(positions) / SPEED_OF_SOUND)
    return np.asarray(whitener(coherence, np.full(PADDED_BINS, SENSOR_NOISE)))


def normalise(vectors: Tensor) -> tuple[Tensor, Tensor]:
    """The vectors at unit length, and their squared lengths."""
    squared = power(vectors).sum(axis=-1) + TINY
    return vectors * squared[..., None] ** -0.5, squared


def match_bands(beams: Array, white: Array, weights: Array | float = 1.0) -> Array:
    """The mean of weight · |beamᴴ frame|² over each band, (beams, frames, bands)."""
    products = beams.conj().swapaxes(0, 1) @ white.transpose(1, 2, 0)
    matches = weights * power(products).transpose(1, 2, 0)
    return np.asarray(matches.reshape(len(beams), len(white), -1, WIDTH).mean(axis=3))
