"""The online blind update, beside the batch method that it comes from."""

import numpy as np
from scipy.signal import oaconvolve

from halfbeam import batch
from halfbeam.analysis.analyser import Analyser
from halfbeam.beamformer.blind import BlindBeamformer
from halfbeam.framing import BINS, DFT, HOP, PERIOD
from halfbeam.frontend.grouping import Groups
from halfbeam.kernels import layout
from halfbeam.spatial.array import ArrayModel

MICS, PERIODS = 3, 64


def stationary_mixture(rng):
    """A source whose level is drawn afresh every 128 ms, and a steady one: (2, samples, mics)."""
    sources = rng.standard_normal((2, HOP + PERIODS * PERIOD))
    sources[0] *= np.resize(np.repeat(rng.exponential(size=PERIODS) ** 2, PERIOD), len(sources[0]))
    responses = rng.standard_normal((2, MICS, 8))
    images = oaconvolve(sources[:, None], responses, "full", axes=2)[..., : sources.shape[1]].mT
    return images / images.std(axis=1, keepdims=True)


def learn_online(mix):
    array = ArrayModel(Groups(MICS).positions)
    array.fits_geometry = False
    analyser, beamformer = Analyser(array), BlindBeamformer(array)
    samples = layout.aligned((HOP + PERIOD, MICS))
    for period in range(PERIODS):
        samples[:] = mix[period * PERIOD :][: len(samples)]
        beamformer.learn(analyser.analyse(samples))
        beamformer.step()
    return layout.from_lanes(beamformer.descent.w, BINS)


def test_on_a_stationary_mixture_it_settles_near_the_batch_methods_fixed_point():
    rng = np.random.default_rng(0)
    images = stationary_mixture(rng)
    mix = images.sum(axis=0) + 0.1 * rng.standard_normal(images.shape[1:])
    spectra = batch.stft(mix.astype(np.float32), DFT)[..., ::2]

    def output(w):
        return np.einsum("km,kmt->kt", batch.restore_scale(spectra, w).conj(), spectra)

    def distance(w, other):
        """In dB, between the outputs, with the scale of each bin set aside."""
        return 20 * np.log10(np.linalg.norm(output(w) - output(other)) / np.linalg.norm(output(w)))

    microphone = np.eye(1, MICS) * np.exp(2j * np.pi * np.fft.rfftfreq(DFT)[:, None] * DFT / 4)
    fixed_point = batch.constrained_ive(spectra, microphone, iterations=100)
    further = batch.constrained_ive(spectra, fixed_point, iterations=20)

    assert distance(fixed_point, further) < -30
    assert distance(fixed_point, microphone) > -3
    assert distance(fixed_point, learn_online(mix)) < -20
