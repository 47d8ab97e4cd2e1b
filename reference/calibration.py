"""The kernels of `frontend.calibration`, in NumPy. Matrices are (bands, mics, mics)."""

import numpy as np

from halfbeam.framing import DFT
from halfbeam.frontend.calibration.bands import (
    BINS,
    COHERENT,
    COPY,
    DEAD_DB,
    DECAY,
    ONSET_RATIO,
    SILENCE,
)
from halfbeam.manifold import Array


def measure(x: Array, delays: Array) -> tuple[Array, Array]:
    """(frames, bins, mics) -> powers (bands, mics), and the coherence with the delays focused."""
    turns = (BINS - BINS.mean(axis=0))[..., None] * delays / DFT
    bands = x[:, BINS] * np.exp(2j * np.pi * turns)
    covariance = np.einsum("tnbi,tnbj->bij", bands, bands.conj())
    powers = np.einsum("bii->bi", covariance).real + SILENCE
    coherence = covariance / np.sqrt(powers[:, None] * powers[..., None])
    return powers, np.where(np.eye(x.shape[2]), 1, coherence)


def squared(coherence: Array) -> Array:
    """|Cᵢⱼ|² between different microphones."""
    return np.asarray(abs(coherence) ** 2 * (1 - np.eye(coherence.shape[1])))


def features(powers: Array, coherence: Array, last_powers: Array) -> Array:
    """Each channel's level, flux and greatest coherence."""
    decibels, pairs = 10 * np.log10(powers), squared(coherence).mean(axis=0)
    levels, flux = decibels.mean(axis=0), abs(decibels - 10 * np.log10(last_powers)).mean(axis=0)
    greatest = (pairs * (pairs < COPY) * (abs(levels - levels[:, None]) < DEAD_DB)).max(axis=1)
    for i, row in enumerate(pairs):
        greatest[i] = max(greatest[i], np.minimum(row, greatest).max())
    return np.array([levels, flux, greatest])


def onsets(powers: Array, coherence: Array, shares: Array, earlier: Array) -> Array:
    """The coherent bands that have risen. earlier: their powers, (periods, bands), latest first."""
    is_coherent = squared(coherence).max(axis=2)[:, shares > 0].mean(axis=1) > COHERENT
    rises = powers @ shares > ONSET_RATIO * earlier.min(axis=0)
    return np.asarray(is_coherent & rises & (earlier[0] >= 2 * SILENCE * shares.sum()))


def accumulate(
    coherence: Array, powers: Array, shares: Array, weights: Array, before: Array
) -> Array:
    amplitudes = np.sqrt(powers / (powers @ shares)[:, None])
    new = coherence * amplitudes[:, None] * amplitudes[..., None]
    return np.asarray(
        before + weights[:, None, None] * (new - before) * np.outer(shares > 0, shares > 0)
    )


def add_phases(x: Array, references: Array, sums: Array) -> Array:
    """x is (frames, bins, mics), and sums (references, bins, mics)."""
    cross = np.einsum("tki,tkr->trki", x, x[..., references].conj())
    return np.asarray(DECAY * sums + (cross / np.sqrt(abs(cross) ** 2 + SILENCE)).sum(axis=0))
