"""A window of a recording as spectra, and the statistics that its filters share."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from halfbeam.batch.transform import OVERLAP, istft
from halfbeam.kernels.jit import Floats

Spectra = NDArray[np.complex64]
Matrices = NDArray[np.complex128]

FRAME = 1024  # 64 ms, every 16 ms
HOP = FRAME // OVERLAP
LOADING = 1e-5  # of a covariance's mean diagonal: what single precision can still resolve
PLENTY = 1024  # frames, from which every second one is enough for a covariance
TINY = 1e-20


def analyse(signals: Floats, frames: int) -> Spectra:
    """(samples, channels) -> (bins, frames, channels), with silence before and after."""
    size, hop, window = FRAME, HOP, np.hanning(FRAME + 1)[:-1].astype(np.float32)
    spectra = np.empty((size // 2 + 1, frames, signals.shape[1]), np.complex64)
    padded = np.zeros(((frames - 1) * hop + size, signals.shape[1]), np.float32)
    padded[size - hop :][: len(signals)] = signals
    pieces = sliding_window_view(padded, size, axis=0)[::hop].transpose(2, 0, 1)
    for first in range(0, frames, 4):  # A few at a time stay in the cache.
        some = pieces[:, first : first + 4] * window[:, None, None]
        # With this norm, NumPy keeps to single precision.
        spectra[:, first : first + 4] = np.fft.rfft(some, axis=0, norm="ortho")
    return spectra


def synthesise(spectra: Spectra, samples: int) -> Floats:
    """(bins, frames) -> (samples,), the inverse of `analyse`."""
    return np.asarray(np.sqrt(FRAME) * istft(spectra)[:samples], np.float32)


def power(spectra: Spectra) -> Floats:
    return np.asarray(spectra.real**2 + spectra.imag**2)


def quietness(powers: Floats, floor: float) -> Floats:
    """1 / λ for powers (bins, frames), where λ is at least `floor` times its bin's mean."""
    return np.asarray(1 / (powers / (powers.mean(axis=1, keepdims=True) + TINY) + floor))


def gram(rows: Spectra, weights: Floats | None = None) -> Matrices:
    """AᴴWA for each A of (bins, frames, n). As a real symmetric product, it is half the work."""
    step = 1 if rows.shape[1] < PLENTY else 2
    parts = rows.view(np.float32)[:, ::step]
    if weights is not None:
        parts = parts * np.sqrt(weights[:, ::step, None])
    sums = (parts.swapaxes(1, 2) @ parts).astype(np.float64)
    real, imaginary = sums[:, ::2], sums[:, 1::2]
    return real[..., ::2] + imaginary[..., 1::2] + 1j * (real[..., 1::2] - imaginary[..., ::2])


def solve(covariances: Matrices, right: NDArray[np.inexact]) -> Spectra:
    """C⁻¹ · right in each bin. Loading lets C be singular, as with a dead or a copied channel."""
    level = np.einsum("kii->ki", covariances).real.mean(axis=1)[:, None, None]
    loaded = covariances + (LOADING * level + TINY) * np.eye(covariances.shape[1])
    return np.linalg.solve(loaded, right).astype(np.complex64)


def principal_components(heard: Spectra, count: int) -> Spectra:
    """(bins, frames, mics) -> each bin's `count` strongest components, strongest first."""
    vectors = np.linalg.eigh(gram(heard))[1][..., ::-1][..., :count]
    return heard @ vectors.astype(np.complex64)
