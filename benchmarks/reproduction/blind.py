"""The online blind update with nothing around it, and the filters that it holds as it goes."""

import numpy as np
from scipy.signal import oaconvolve

from halfbeam import batch
from halfbeam.analysis.analyser import Analyser
from halfbeam.beamformer.blind import BlindBeamformer
from halfbeam.framing import BINS, DFT, HOP, LOOK_AHEAD, PERIOD, TAPS
from halfbeam.frontend.grouping import Groups
from halfbeam.kernels import layout
from halfbeam.spatial.array import ArrayModel

FILTERS = ["Online, half", "Online, full", "Online, cut"]


def listen(audio, marks):
    """For each number of periods in `marks`: what each of FILTERS, as it then is, makes of `audio`.

    The half-length filter is the one that plays. The full-length one is the goal that it steps
    towards, which needs a frame of delay. The cut one is that goal's first 512 taps.
    """
    count = audio.shape[1]
    groups = Groups(count)
    audio = audio[:, np.flatnonzero(groups.shares(np.ones(count)))]
    array = ArrayModel(groups.positions)
    array.fits_geometry = False
    analyser, beamformer = Analyser(array), BlindBeamformer(array)
    padded, samples = np.pad(audio, [(HOP, 0), (0, 0)]), layout.aligned((HOP + PERIOD, array.mics))
    spectra = batch.stft(audio, DFT)
    for period in range(max(marks)):
        samples[:] = padded[period * PERIOD :][: len(samples)]
        beamformer.learn(analyser.analyse(samples))
        beamformer.step()
        if period + 1 in marks:
            goal = layout.from_lanes(beamformer.covariances.goal, BINS).conj()
            advance = np.exp(2j * np.pi * np.fft.rfftfreq(DFT) * LOOK_AHEAD)
            full = batch.istft(np.einsum("k,km,kmt->kt", advance, goal, spectra))[: len(audio)]
            cut = np.fft.irfft(goal, axis=0)[:TAPS]
            yield _filter(audio, beamformer.descent.taps().T), full, _filter(audio, cut)


def _filter(audio, taps):
    return oaconvolve(audio.T, taps.T, axes=1).sum(axis=0)[LOOK_AHEAD:][: len(audio)]
