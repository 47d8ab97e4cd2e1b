"""What each microphone hears, and how much of it its neighbours hear too."""

import numpy as np
from numpy.typing import NDArray

from halfbeam.framing import FRAMES
from halfbeam.geometry import spacings
from halfbeam.kernels.jit import Doubles, Floats, kernel
from halfbeam.kernels.lanes import conj, imag, load, power, real, total, zero, zero_real

NEIGHBOURS = 4
SILENCE = 1e-30


def neighbours(positions: Doubles) -> NDArray[np.int64]:
    """The nearest other microphones, (mics, n)."""
    return np.argsort(spacings(positions), kind="stable")[:, 1 : NEIGHBOURS + 1].copy()


@kernel
def measure(
    frames: Floats, neighbours: NDArray[np.int64], powers: Doubles, coherence: Doubles
) -> None:
    """Each microphone's power, and its squared coherence with its best neighbour, band by band.

    frames lanes (4 * mics), neighbours (mics, n), powers and coherence (mics, bands).
    """
    d = len(neighbours)
    for g in range(len(frames)):
        for i in range(d):
            squared = zero_real()
            for t in range(FRAMES):
                squared += power(load(frames, g, t * d + i))
            powers[i, g] = total(squared) + SILENCE
        for i in range(d):
            coherence[i, g] = 0
            for j in neighbours[i]:
                cross = zero()
                for t in range(FRAMES):
                    cross += load(frames, g, t * d + i) * conj(load(frames, g, t * d + j))
                shared = np.float64(total(real(cross))) ** 2 + np.float64(total(imag(cross))) ** 2
                coherence[i, g] = max(coherence[i, g], shared / (powers[i, g] * powers[j, g]))
