"""Small problems for the batch methods."""

from functools import partial

import numpy as np

from halfbeam import batch

METHODS = {
    "half": batch.constrained_ive,
    "quarter": partial(batch.constrained_ive, fraction=4),
    "plain": batch.ogive,
    "whitened": partial(batch.ogive, whiten=True),
}


def complex_noise(seed, *shape):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, *shape))
    return real + 1j * imaginary


def problem(bins=17, mics=3, frames=200):
    """Spectra of a mixture of bursty sources, and a start."""
    envelopes = np.random.default_rng(0).exponential(size=(mics, frames))
    sources = envelopes * complex_noise(1, bins, mics, frames)
    return complex_noise(2, bins, mics, mics) @ sources, complex_noise(3, bins, mics)


def output(w, spectra):
    return np.einsum("km,kmt->kt", w.conj(), spectra)
