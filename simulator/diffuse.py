"""Sound that comes from all directions alike."""

import numpy as np
from scipy import fft
from scipy.spatial.distance import cdist

from simulator.signals import RATE, SPEED_OF_SOUND, Array, Random, normalise

BANDS = 256
NOISE_CORNER_HERTZ = 500


class DiffuseField:
    """Gives independent sounds the coherence sinc(2·f·d/c) (Habets, Cohen and Gannot, 2008)."""

    def __init__(self, microphones: Array) -> None:
        hertz = (np.arange(BANDS)[:, None, None] + 0.5) * RATE / 2 / BANDS
        coherence = np.sinc(2 * hertz * cdist(microphones, microphones) / SPEED_OF_SOUND)
        values, vectors = np.linalg.eigh(coherence)
        # The symmetric root changes smoothly from band to band.
        self._mixing = (vectors * np.sqrt(values.clip(0))[:, None] @ vectors.mT).astype("f4")
        self.count = len(microphones)

    def mix(self, spectra: Array) -> Array:
        """(mics, bins) -> (mics, bins). The bins but the last are a multiple of BANDS."""
        bands = spectra[:, :-1].reshape(self.count, BANDS, -1).swapaxes(0, 1)
        mixed = self._mixing @ np.ascontiguousarray(bands, "c8").view("f4")
        return np.pad(mixed.view("c8").swapaxes(0, 1).reshape(self.count, -1), [(0, 0), (0, 1)])

    def spread(self, sounds: Array) -> Array:
        """One independent sound for each microphone, (mics, samples) -> (samples, mics)."""
        samples = sounds.shape[1]
        spectra = self.mix(fft.rfft(sounds.astype("f4"), dft_length(samples)))
        return normalise(fft.irfft(spectra).T[:samples])

    def noise(self, rng: Random, samples: int) -> Array:
        """Steady, and dull as speech is: (samples, mics), at power 1."""
        spectra = self.white(rng, samples)
        spectra /= np.hypot(1, np.linspace(0, RATE / 2, spectra.shape[1]) / NOISE_CORNER_HERTZ)
        return normalise(fft.irfft(spectra).T[:samples])

    def white(self, rng: Random, samples: int) -> Array:
        """The spectra of at least so many samples of white noise at power 1, (mics, bins)."""
        length = dft_length(samples)
        spectra = rng.standard_normal((self.count, length + 2), "f4").view("c8")
        return self.mix(spectra * (length / 2) ** 0.5)


def dft_length(samples: int) -> int:
    return int(2 * BANDS * fft.next_fast_len(-(-samples // (2 * BANDS)), real=True))
