"""Microphone positions: x ahead, y to the left, z up, in metres."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halfbeam.limits import MAX_MICROPHONES, MAX_WIDTH, MIN_MICROPHONES, MIN_SPACING

Doubles = NDArray[np.float64]  # Not the kernels' own name for it, which would load numba.


def spacings(positions: Doubles) -> Doubles:
    """The distance between every two microphones, (mics, mics)."""
    return np.asarray(np.linalg.norm(positions[:, None] - positions, axis=2))


def check_positions(positions: ArrayLike) -> Doubles:
    """Return the positions as a (mics, 3) array, or raise ValueError if they cannot be used."""
    try:
        checked = np.array(positions, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("positions must be rows of three numbers: x, y, z") from None
    if checked.ndim != 2 or checked.shape[1] != 3:
        raise ValueError(f"positions must have the shape (microphones, 3), not {checked.shape}")
    _check_count(len(checked))
    if not (finite := np.isfinite(checked).all(axis=1)).all():
        raise ValueError(f"the position of microphone {finite.argmin() + 1} is not finite")
    with np.errstate(over="ignore"):
        apart = spacings(checked)
    if apart.max() > MAX_WIDTH:
        raise ValueError(
            f"the array is {apart.max():.4g} m wide, and the limit is {MAX_WIDTH:g} m: "
            "the positions are probably in millimetres or centimetres, so give them in metres"
        )
    if len(together := np.argwhere(np.triu(apart < MIN_SPACING, 1))):
        first, second = together[0] + 1
        raise ValueError(
            f"microphones {first} and {second} are in one place (under {MIN_SPACING * 1000:g} mm "
            "apart): give each its own position, in metres"
        )
    return checked


def check_microphones(positions: ArrayLike) -> Doubles | int:
    """As `check_positions`, but a whole number stands for microphones whose places are unknown."""
    if not isinstance(positions, int | np.integer) or isinstance(positions, bool):
        return check_positions(positions)
    _check_count(int(positions))
    return int(positions)


def _check_count(count: int) -> None:
    if not MIN_MICROPHONES <= count <= MAX_MICROPHONES:
        raise ValueError(
            f"an array needs {MIN_MICROPHONES} to {MAX_MICROPHONES} microphones, not {count}"
        )


def spread(channels: np.ndarray, count: int) -> np.ndarray:
    """`count` of the channels, evenly through the list. They repeat if there are too few."""
    return np.asarray(channels[np.linspace(0, len(channels) - 1, count).round().astype(int)])
