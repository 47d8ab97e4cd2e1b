"""One mixture with one target: its start, the methods to run on it, and their SIR."""

import numpy as np
from scipy.linalg import eigh

from halfbeam import batch
from reproduction.rooms import RATE

SPEED_OF_SOUND = 343.0
# The share of the other talker's direction that the start takes out of its beam.
NULL_DEPTH = 0.35

FRACTIONS = {"Half": 2, "Quarter": 4, "Eighth": 8, "Sixteenth": 16}
PAPERS_METHODS = ["Half", "OGIVE whitened", "OGIVE"]
METHODS = [*PAPERS_METHODS, "Quarter", "Eighth", "Sixteenth"]


class Trial:
    """The target is the dominant talker, or with `dominant=False` the other one."""

    def __init__(self, room, pair, *, dominant=True, dft=None, padding=0):
        images = room.images(pair)
        order = np.argsort([_contrast(image[:, :1], room.dft) for image in images])
        order = order[::-1] if dominant else order
        self.room, self.dft = room, dft or room.dft
        self.images, self.talkers = images[order], room.talkers[order]

        noise = np.random.default_rng(0).standard_normal(images.shape[1:], np.float32)
        self.audio = images.sum(axis=0) + 10 ** (room.noise_db / 20) * noise
        self.spectra = batch.stft(self.audio, self.dft, padding)
        parts = np.array([batch.stft(image, self.dft, padding) for image in self.images])
        parts = parts.astype(np.complex128)
        self._covariances = parts @ parts.conj().mT  # (2, bins, mics, mics)

    def start(self, delay=0, kind="beam"):
        """A "beam" leans to the target, a "microphone" is the first, and "best" is an oracle."""
        cycles = np.fft.rfftfreq(self.dft)[:, None]  # per sample
        if kind == "beam":
            a, b = (self._steering_vector(talker, cycles) for talker in self.talkers)
            w = a - NULL_DEPTH * b * np.vecdot(b, a)[:, None]
        elif kind == "microphone":
            w = np.eye(1, len(self.room.microphones))
        else:
            w = self._best_filter()
        return w * np.exp(2j * np.pi * cycles * delay)

    def run(self, method, start="beam", **options):
        """Return the filter. The start lies in the middle of the taps that the method keeps."""
        if method in FRACTIONS:
            w = self.start(self.dft // FRACTIONS[method] // 2, start)
            return batch.constrained_ive(self.spectra, w, FRACTIONS[method], **options)
        w = self.start(self.dft // 4, start)
        return batch.ogive(self.spectra, w, whiten=method == "OGIVE whitened", **options)

    def sir(self, w, restore=True):
        """In dB, after projection back on the first microphone unless `restore` is false."""
        w = batch.restore_scale(self.spectra, w) if restore else w
        target, other = np.einsum("km,skmn,kn->s", w.conj(), self._covariances, w).real
        return 10 * np.log10(target / other)

    def voice(self, w):
        """The output in time, as the first microphone would hear it."""
        w = batch.restore_scale(self.spectra, w)
        return batch.istft(np.einsum("km,kmt->kt", w.conj(), self.spectra))[: len(self.audio)]

    def aim(self):
        """Where the target is, as halfbeam.Extractor takes it."""
        x, y, _ = self.talkers[0] - self.room.microphones.mean(axis=0)
        return {"azimuth": np.degrees(np.arctan2(y, x)), "distance": np.hypot(x, y)}

    def _best_filter(self):
        """In each bin, the most of the target against all else, from the true covariances."""
        spectra = self.spectra.astype(np.complex128)
        pencils = zip(self._covariances[0], spectra @ spectra.conj().mT, strict=True)
        return batch.restore_scale(spectra, [eigh(*pencil)[1][:, -1] for pencil in pencils])

    def _steering_vector(self, talker, cycles):
        distances = np.linalg.norm(self.room.microphones - talker, axis=1)
        delays = (distances - distances.mean()) / SPEED_OF_SOUND * RATE
        return np.exp(-2j * np.pi * cycles * delays) / np.sqrt(len(delays))


def _contrast(audio, dft):
    """Ê[log f(s̄)] of one talker alone. The talker with more is called dominant."""
    power = np.abs(batch.stft(audio, dft)[:, 0]) ** 2
    energy = (power / power.mean(axis=1, keepdims=True)).sum(axis=0)
    return -np.log1p(energy).mean()
