"""The short-time Fourier transform of one period."""

import numpy as np

from halfbeam.framing import DFT, FRAMES, HOP, PADDED_BINS
from halfbeam.kernels import fourier, layout
from halfbeam.kernels.hermitian import TINY
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH, conj, load, power, store, zero_real
from halfbeam.kernels.vectors import read

# A sine window at half overlap weighs every sample equally. It is scaled so that the power of
# a frame's bins adds up to the mean square of its samples.
WINDOW = (np.sin(np.pi * (np.arange(DFT) + 0.5) / DFT) * 2 / DFT).astype(np.float32)


@kernel
def transform(samples: Floats, signals: Floats, out: Floats) -> None:
    """samples, `layout.aligned` (DFT + 3 * HOP, mics) -> lanes (4 * mics). signals is scratch."""
    d = samples.shape[1]
    for t in range(FRAMES):
        for first in range(0, d, WIDTH):
            for n in range(DFT):
                store(signals, 0, n, WINDOW[n] * read(samples, t * HOP + n, first))
            fourier.forward(signals, out, t * d + first, min(d - first, WIDTH))


@kernel
def scale(frames: Floats, gains: Floats, powers: Floats) -> None:
    """Multiply lanes (4 * mics) by gains (mics,). powers, real lanes (4), gets each |x|²."""
    d = len(gains)
    for g in range(len(frames)):
        for t in range(FRAMES):
            squared = zero_real()
            for i in range(d):
                value = gains[i] * load(frames, g, t * d + i)
                store(frames, g, t * d + i, value)
                squared += power(value)
            store(powers, g, t, squared)


@kernel
def equalise(frames: Floats, response: Floats, out: Floats) -> None:
    """out = x / response. frames and out are lanes (4 * mics), response lanes (mics)."""
    d = response.shape[1]
    for g in range(len(frames)):
        for i in range(d):
            inverse = conj(load(response, g, i)) / (power(load(response, g, i)) + TINY)
            for t in range(FRAMES):
                store(out, g, t * d + i, inverse * load(frames, g, t * d + i))


class Spectra:
    def __init__(self, mics: int) -> None:
        self.frames = layout.zeros(PADDED_BINS, FRAMES * mics)
        self._signals = fourier.new_signals(DFT)

    def update(self, samples: Floats) -> None:
        transform(samples, self._signals, self.frames)
