"""What the batch functions accept. Everything else raises ValueError."""

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from halfbeam.manifold import Array


def check_array(name: str, values: ArrayLike, axes: tuple[str, ...]) -> Array:
    """Return `values` as a finite numeric array with these axes. It may be the caller's own."""
    array = np.asarray(values)
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must hold numbers, not {array.dtype}.")
    if array.ndim != len(axes):
        raise ValueError(f"{name} must have the shape ({', '.join(axes)}), not {array.shape}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but it holds NaN or infinity.")
    return array


def check_problem(spectra: ArrayLike, w: ArrayLike, name: str) -> tuple[Array, Array]:
    """Return the spectra, and a complex128 copy of the filter that is called `name`."""
    spectra = check_array("spectra", spectra, ("bins", "mics", "frames"))
    w = check_array(name, w, ("bins", "mics"))
    if spectra.size == 0:
        raise ValueError(f"spectra is empty: its (bins, mics, frames) are {spectra.shape}.")
    if w.shape != spectra.shape[:2]:
        raise ValueError(
            f"{name} has the shape {w.shape}, but spectra of shape {spectra.shape}, read as "
            f"(bins, mics, frames), need {spectra.shape[:2]}."
        )
    return spectra, w.astype(np.complex128)


def check_whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def check_size(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be a finite number of at least 0, not {value!r}.")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


def filter_length(dft: int, fraction: int) -> int:
    """The number of taps that 1/`fraction` of the DFT length comes to."""
    check_whole("fraction", fraction, 1)
    if dft == 0:
        raise ValueError("spectra must have at least 2 bins: those of a real DFT of even length.")
    if dft % fraction:
        raise ValueError(
            f"fraction {fraction} does not divide the DFT length {dft}, which is 2 × (bins - 1)."
        )
    return dft // fraction
