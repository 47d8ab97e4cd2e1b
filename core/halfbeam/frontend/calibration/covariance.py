"""The spatial covariance of recent sound, and what a diffuse field would give."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from halfbeam.frontend.calibration.bands import CENTRES, ENOUGH_PERIODS, MEMORY_PERIODS, Bands, Mask
from halfbeam.geometry import spacings
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats, Indices, kernel
from halfbeam.kernels.lanes import WIDTH, load, load_real, sqrt, store, zero_real
from halfbeam.spatial.space import SPEED_OF_SOUND

Matrices = NDArray[np.complex64]  # (bands, mics, mics)

LOADING = 0.004  # of a channel's power: the error of a good capsule, about 0.5 dB or 4°
LONG_WAVES = CENTRES < 700  # Hz; they reach microphones near each other at one level
# Microphones so near move together, wherever the sound comes from. To count as neighbours they must
# do so in two bands, since one may hold a room mode.
NEAR_WAVELENGTHS = 0.2
NEAR_METRES = NEAR_WAVELENGTHS * SPEED_OF_SOUND / CENTRES[1]
LEAST_SHARED = 0.25  # of a channel's power, for it to be calibrated
DETOUR = 1.25  # the way round a board or a body, over the way through it
# Higher up, housings and errors of a few millimetres outweigh what the positions predict.
MODELLED = CENTRES < 2000  # Hz


def diffuse(positions: Doubles) -> Doubles:
    """Γ, (bands, mics, mics). Every sound lies in its leading eigenvectors."""
    wavelengths = DETOUR * spacings(positions) * CENTRES[:, None, None] / SPEED_OF_SOUND
    return np.asarray(np.sinc(2 * wavelengths))


def diagonal(matrices: NDArray[np.inexact]) -> Floats:
    """A view of the real diagonals, (bands, mics)."""
    return np.einsum("bii->bi", matrices.real)  # type: ignore[no-any-return]


@kernel
def accumulate(
    cross: Floats, powers: Floats, shares: Floats, weights: Floats, covariance: Floats
) -> None:
    """Rᵢⱼ ← Rᵢⱼ + w · (aᵢaⱼCᵢⱼ − Rᵢⱼ) for j ≤ i, with aᵢ² = Pᵢ / Σ shareₖPₖ.

    powers (mics, 1, bands), shares (mics,), weights (1, 1, bands).
    """
    weight, mean = load_real(weights, 0, 0), zero_real()
    for i in range(len(shares)):
        mean += shares[i] * load_real(powers, i, 0)
    for i in range(len(shares)):
        relative = load_real(powers, i, 0) / mean
        for j in range(i + 1):
            if shares[i] > 0 and shares[j] > 0:
                new = sqrt(relative * (load_real(powers, j, 0) / mean)) * load(cross, i, j)
                store(covariance, i, j, weight * new + (1 - weight) * load(covariance, i, j))


@dataclass(frozen=True, eq=False)
class Field:
    """The sound at the channels in use. Matrices are 0 in the bands that had too little."""

    shared: Matrices
    """S: the covariance without each channel's own noise, at one gain for all."""
    precision: Matrices
    """The inverse of the coherence matrix."""
    gains: Floats
    """What was divided out of S."""
    is_shared: Mask
    """The channels whose long waves are mostly heard by others too."""
    is_known: Mask
    """The bands that had enough sound, and in which the positions predict it."""

    def turned(self, factors: NDArray[np.inexact]) -> "Field":
        """As if each channel were multiplied by a sign or a phase, (mics,) or (bands, mics)."""
        both = (factors[..., None] * factors.conj()[..., None, :]).astype(np.complex64)
        shared, precision = self.shared * both, self.precision * both
        return Field(shared, precision, self.gains, self.is_shared, self.is_known)


class Covariance:
    """Each onset counts alike, however loud. Silence does not age it."""

    def __init__(self, mics: int, memory: int = MEMORY_PERIODS) -> None:
        self._memory, self._lanes = memory, layout.aligned((mics, mics, 2 * WIDTH))
        self.counts = np.zeros(WIDTH, np.float32)

    def forget(self) -> None:
        self.counts[:] = 0

    def add(self, bands: Bands, shares: Floats) -> None:
        self.counts += bands.onsets
        weights = bands.onsets / np.minimum(self.counts + ~bands.onsets, self._memory)
        accumulate(bands.cross, bands.powers, shares, weights[None, None].astype("f4"), self._lanes)

    def field(self, rows: Indices, trims: Floats) -> Field | None:
        """Of these channels after these signed trims, if enough has been heard.

        What no mix of the other channels predicts of a channel, 1 / (R⁻¹)ᵢᵢ, counts as its noise.
        """
        known = self.counts >= ENOUGH_PERIODS
        if (low := known & LONG_WAVES).sum() < 2:
            return None
        lanes = self._lanes[rows[:, None], rows].transpose(2, 0, 1)
        lower = (lanes[:WIDTH] + 1j * lanes[WIDTH:]) * (
            known[:, None, None] * trims[:, None] * trims
        )
        shared = lower + np.tril(lower, -1).conj().mT
        powers = diagonal(shared) + np.float32(1e-12)
        coherence = shared / np.sqrt(powers[..., None] * powers[:, None])
        diagonal(coherence)[:] = 1 + LOADING
        precision = np.linalg.inv(coherence)
        diagonal(shared)[:] = powers * (1 + LOADING - 1 / diagonal(precision))
        whole, part = powers[low].mean(axis=0), diagonal(shared)[low].mean(axis=0)
        gains = np.sqrt(np.maximum(part, LEAST_SHARED * whole))
        shared *= MODELLED[:, None, None] / np.outer(gains, gains)
        return Field(shared, precision, gains, part > LEAST_SHARED * whole, known & MODELLED)
