"""Whether the sound fits the positions of a compact array.

Where microphones are close against the wavelength, any sound at one of them follows from the
others: with Q = (Γ + σ²I)⁻¹, the error of that prediction is (Qx)ᵢ / Qᵢᵢ, and its variance is at
most about 1 / Qᵢᵢ. The misfit is the first over the second, (Q S Q)ᵢᵢ / Qᵢᵢ. It stays near or
under 1 for any number of talkers, near or far, in any room.
"""

import numpy as np
from numpy.typing import NDArray

from halfbeam.frontend.calibration.bands import CENTRES
from halfbeam.frontend.calibration.covariance import diagonal, diffuse
from halfbeam.kernels.jit import Doubles

Reals = NDArray[np.floating]  # (bands, mics, mics)

# σ²: what real microphones add. Roll-offs differ at low frequencies, and housings at high ones.
MISMATCH = 0.012 + (65 / CENTRES) ** 2 + (CENTRES / 4500) ** 4
WRONG, RIGHT = 3.2, 2.0  # misfits
WORST = 4  # microphones; a wrong one spoils the predictions of its neighbours
ODD_SHARE = 0.5  # of the misfit, that must be gone without the worst microphone


def model(positions: Doubles) -> Doubles:
    """Γ + σ²I, the inverse of Q."""
    return np.asarray(diffuse(positions) + MISMATCH[:, None, None] * np.eye(len(positions)))


def misfits(precision: Reals, shared: Reals) -> Reals:
    """From Q and the real part of S: each microphone's misfit in its worst three bands."""
    bands = ((precision @ shared) * precision).sum(axis=2) / diagonal(precision).clip(1e-3)
    return np.asarray((bands[:-2] + bands[1:-1] + bands[2:]).max(axis=0) / 3)


def worst(each: Reals) -> float:
    return float(np.sort(each)[-WORST:].mean())


def without_worst(precision: Reals, shared: Reals) -> tuple[int, float]:
    """The microphone that fits least, and the misfit of the rest: Q ← Q − qqᵀ / qᵢ."""
    options = []
    for odd in np.argsort(misfits(precision, shared))[-WORST:].tolist():
        q = precision[:, odd]
        rest = misfits(precision - q[:, None] * (q / q[:, [odd]])[..., None], shared)
        options.append((worst(np.delete(rest, odd)), odd))
    least, odd = min(options)
    return odd, least


def misfit(precision: Reals, shared: Reals) -> float:
    """One microphone may be odd: it may face away, or be shaded by the housing."""
    found = worst(misfits(precision, shared))
    if found > RIGHT and shared.shape[1] > WORST:
        return min(found, without_worst(precision, shared)[1] / ODD_SHARE)
    return found
