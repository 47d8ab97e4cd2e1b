"""Scale, which blind extraction cannot find: removing it, and restoring it afterwards."""

import numpy as np
from numpy.typing import ArrayLike

from halfbeam.batch.checks import check_problem, check_whole
from halfbeam.manifold import Array


def restore_scale(spectra: ArrayLike, w: ArrayLike, reference: int = 0) -> Array:
    """Scale each bin of `w` so that the voice sounds as it does at one microphone.

    This is projection back, w ← w·aᵣ* with a = Cw / wᴴCw. `spectra` is (bins, mics, frames),
    `w` and the result are (bins, mics), and `reference` indexes the mics, from 0. A factor for
    each bin is itself a filter, so the result has the full length again.
    """
    spectra, w = check_problem(spectra, w, "w")
    check_whole("reference", reference, 0)
    if reference >= w.shape[1]:
        raise ValueError(f"reference must be an index below {w.shape[1]}, not {reference}.")
    x, w = unit_peak(spectra), unit_norm(w)
    y = apply_filter(w, x)
    correlation = np.vecdot(x[:, reference], y)
    gains: Array = correlation * reciprocal(np.vecdot(y, y).real)
    return w * gains[:, None]


def apply_filter(w: Array, x: Array) -> Array:
    """y = wᴴx: (bins, mics), (bins, mics, frames) -> (bins, frames), in the precision of x."""
    y: Array = w.conj().astype(x.dtype)[:, None, :] @ x
    return y[:, 0]


def reciprocal(values: Array) -> Array:
    """1 / values, for values ≥ 0. What is too small to invert gives 0, so silence stays silent."""
    invertible = values > np.finfo(values.dtype).tiny
    result: Array = np.divide(1, values, out=np.zeros_like(values), where=invertible)
    return result


def unit_peak(values: Array) -> Array:
    """A complex copy with each bin's peak at 1, whose squares neither overflow nor vanish."""
    values = np.array(values, np.result_type(values, np.complex64), order="C")
    parts = values.reshape(len(values), -1).view(values.real.dtype)
    peaks = np.abs(parts).max(axis=1, keepdims=True)
    parts /= np.where(peaks > 0, peaks, 1)
    return values


def unit_norm(w: Array) -> Array:
    """Give each bin of `w`, (bins, mics), the norm 1. A bin of zeros stays as it is."""
    w = unit_peak(w)
    return w * reciprocal(np.linalg.norm(w, axis=1, keepdims=True))
