"""The spectra of the last frame's errors, and how far each bin of them can be trusted."""

import numpy as np

from halfbeam.frontend.echo.constants import BLOCK, GROUPS, MARGIN, SHORT_MEMORY, TINY
from halfbeam.frontend.echo.transform import SINE, analyse, new_spectra
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH, conj, load, maximum, power, real, store, total, zero_real
from halfbeam.kernels.vectors import read, write

# The rows of `Errors.powers`. The first three are means over the microphones.
ERROR, ECHO, CROSS = 0, 1, 2  # |E|², |Ŷ|² and Re(E Ŷ*)
SMOOTH, NOISE = 3, 4  # |E|² over time; and what the Kalman filter takes for near-end sound
EXPECTED = 5  # the residual echo that the Kalman filter expects
TRUST = 6  # 1 / (NOISE + EXPECTED)


@kernel
def measure(spectra: Floats, weights: Floats, levels: Floats, powers: Floats) -> None:
    """Turn the spectra (heard, then echo) into (error, then echo), and take their powers.

    levels (2, mics) follows the power that each microphone heard, and that of its error.
    """
    mics = len(weights)
    powers[:SMOOTH] = 0
    for m in range(mics):
        heard = left = zero_real()
        for g in range(GROUPS):
            d, y, k = load(spectra, m, g), load(spectra, mics + m, g), g * WIDTH
            e = d - y
            store(spectra, m, g, e)
            write(powers, ERROR, k, read(powers, ERROR, k) + weights[m] * power(e))
            write(powers, ECHO, k, read(powers, ECHO, k) + weights[m] * power(y))
            write(powers, CROSS, k, read(powers, CROSS, k) + weights[m] * real(e * conj(y)))
            heard += power(d)
            left += power(e)
        levels[0, m] = SHORT_MEMORY * levels[0, m] + total(heard) + TINY
        levels[1, m] = SHORT_MEMORY * levels[1, m] + total(left) + TINY
    for k in range(0, BLOCK, WIDTH):
        error = read(powers, ERROR, k) + TINY
        smooth = 0.5 * (read(powers, SMOOTH, k) + error)
        write(powers, SMOOTH, k, smooth)
        write(powers, NOISE, k, maximum(smooth, error))
        write(powers, TRUST, k, 1 / (maximum(smooth, error) + read(powers, EXPECTED, k)))


class Errors:
    def __init__(self, mics: int) -> None:
        self.spectra = new_spectra(2 * mics)
        """Each microphone's error E, then each one's predicted echo Ŷ."""
        self.powers = np.zeros((TRUST + 1, BLOCK), np.float32)
        self.weights = np.full(mics, 1 / mics, np.float32)
        self.probe = 0
        """A sound microphone, for what needs only one."""
        self._levels = np.zeros((2, mics), np.float32)

    def take(self, frames: Floats) -> None:
        """frames (2 * mics, FRAME): what each microphone heard, then each one's predicted echo."""
        analyse(frames, 0, SINE, self.spectra)
        measure(self.spectra, self.weights, self._levels, self.powers)

    def reweigh(self) -> None:
        """Keep a dead or noisy microphone from spoiling what all of them share."""
        heard, left = self._levels + np.float32(TINY)
        middle = len(heard) // 2
        weights = np.minimum(2 * np.sort(left)[middle] / left, 1)
        self.weights[:] = weights / weights.sum()
        oddness = abs(np.log(heard) - np.log(np.sort(heard)[middle]))
        if oddness[self.probe] > np.log(MARGIN):
            self.probe = int(oddness.argmin())
