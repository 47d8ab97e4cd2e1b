"""The sound field at the microphones in use: what was heard, and what their positions allow."""

import numpy as np

from halfbeam.frontend.calibration.bands import CENTRES, Bands
from halfbeam.frontend.calibration.matrix import Mask, diagonal, invert, matrices
from halfbeam.geometry import spacings
from halfbeam.kernels.jit import Doubles, Floats, allocating_kernel
from halfbeam.kernels.lanes import WIDTH, load, load_real, sqrt, store, zero_real
from halfbeam.spatial.space import SPEED_OF_SOUND

MEMORY, ENOUGH = 16, 4  # periods with sound in a band
LOADING = np.full((1, 1, WIDTH), 1e-3, np.float32)
GAIN_BANDS = slice(0, 5)  # up to 700 Hz
LEAST_SHARED = 0.25  # of a channel's power
DETOUR = 1.25  # sound takes longer round a board or a body than through it
# Above 2 kHz, housings and errors of a few millimetres outweigh what the positions predict.
MODELLED = CENTRES < 2000


@allocating_kernel
def blend(
    coherence: Floats, powers: Floats, scales: Floats, rates: Floats, covariance: Floats
) -> None:
    """Rᵢⱼ ← Rᵢⱼ + rate · (aᵢaⱼCᵢⱼ − Rᵢⱼ), with aᵢ² ∝ scaleᵢ · Pᵢ and a mean of 1.

    powers (mics, 1, bands), scales (mics,), rates (1, 1, bands).
    """
    d = len(covariance)
    rate, summed, used = load_real(rates, 0, 0), zero_real(), 0
    for i in range(d):
        summed += scales[i] * load_real(powers, i, 0)
        used += scales[i] > 0
    amplitudes = np.empty((d, 1, WIDTH), np.float32)
    for i in range(d):
        store(amplitudes, i, 0, sqrt(used * scales[i] * load_real(powers, i, 0) / summed))
    for i in range(d):
        for j in range(d):
            new = load_real(amplitudes, i, 0) * load_real(amplitudes, j, 0) * load(coherence, i, j)
            old = load(covariance, i, j)
            store(covariance, i, j, old + rate * (new - old))


def diffuse(positions: Doubles) -> Floats:
    """Γ, the coherence of sound from all sides. Every sound lies in its leading eigenvectors."""
    coherence = matrices(len(positions))
    cycles = DETOUR * spacings(positions)[..., None] * CENTRES / SPEED_OF_SOUND
    coherence[..., :WIDTH] = np.sinc(2 * cycles)
    return coherence


class Field:
    """The covariance of the last few seconds of sound. Silence does not age it."""

    def __init__(self, mics: int, memory: int = MEMORY) -> None:
        self._memory = memory
        self._covariance, self._inverse = matrices(mics), matrices(mics)
        self._counts = np.zeros(WIDTH, np.float32)
        self._scales = np.ones(mics, np.float32)
        self.used = np.ones(mics, bool)
        self.sound = matrices(mics)
        """S: the covariance without each channel's own noise, at one gain for all."""
        self.gains = np.ones(mics, np.float32)
        """What was divided out of S."""
        self.is_known = np.zeros(WIDTH, bool)
        """The bands in which S rests on enough sound."""
        self.is_shared = np.zeros(mics, bool)
        """The channels whose long waves are mostly heard by others too."""

    def restart(self, used: Mask, trims: Floats) -> None:
        self.used, self._scales = used, used * trims**2
        self.forget()

    def forget(self) -> None:
        self._counts[:] = self._covariance[:] = 0

    def add(self, bands: Bands, has_sound: Mask) -> None:
        """Take in the period's bands that have sound. Each counts alike, however loud."""
        self._counts += has_sound
        rates = (has_sound / np.minimum(np.maximum(self._counts, 1), self._memory)).astype(
            np.float32
        )
        blend(bands.coherence, bands.powers, self._scales, rates[None, None], self._covariance)

    def separate(self) -> bool:
        """Work out S, if enough has been heard.

        What no mix of the other channels predicts of a channel, 1 / (R⁻¹)ᵢᵢ, counts as its noise.
        """
        self.is_known = (self._counts >= ENOUGH) & MODELLED
        low = self.is_known[GAIN_BANDS]
        if low.sum() < 2:
            return False
        invert(self._covariance, LOADING, self.used, self._inverse)
        powers = diagonal(self._covariance)
        shared = powers - self.used[:, None] / np.maximum(diagonal(self._inverse), 1e-6)
        whole, part = powers[:, GAIN_BANDS] @ low, shared[:, GAIN_BANDS] @ low
        self.is_shared = part > LEAST_SHARED * whole
        self.gains = np.sqrt(np.maximum(part, LEAST_SHARED * whole) / low.sum() + 1e-6)
        scales = self.used / self.gains
        np.multiply(self._covariance, np.outer(scales, scales)[..., None], out=self.sound)
        diagonal(self.sound)[:] = shared * scales[:, None] ** 2
        return True
