"""The short-time Fourier transform of one period."""

import numpy as np
import rocket_fft

from halfbeam.framing import BINS, DFT, FRAMES, HOP, PADDED_BINS
from halfbeam.kernels import layout
from halfbeam.kernels.hermitian import TINY
from halfbeam.kernels.jit import Complexes, Floats, kernel
from halfbeam.kernels.lanes import WIDTH, conj, load, power, store, zero_real

# A sine window at half overlap weighs every sample equally. It is scaled so that the power of
# a frame's bins adds up to the mean square of its samples.
WINDOW = (np.sin(np.pi * (np.arange(DFT) + 0.5) / DFT) * 2 / DFT).astype(np.float32)
LAST_AXIS = np.array([1])


@kernel
def transform(samples: Floats, windowed: Floats, rows: Complexes, out: Floats) -> None:
    """samples (DFT + 3 * HOP, mics) -> out, lanes (4 * mics). The others are scratch."""
    d = samples.shape[1]
    for t in range(FRAMES):
        frame = samples[t * HOP :]
        for i in range(d):
            row = windowed[t * d + i]
            for n in range(DFT):
                row[n] = WINDOW[n] * frame[n, i]
    rocket_fft.r2c(windowed[:, :DFT], rows[:, :BINS], LAST_AXIS, True, 1.0, 1)
    layout.pack(rows, out)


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
        # Rows a power of two apart would fight over the same few cache lines.
        self._windowed = np.zeros((FRAMES * mics, DFT + WIDTH), np.float32)
        self._rows = np.zeros((FRAMES * mics, PADDED_BINS), np.complex64)

    def update(self, samples: Floats) -> None:
        transform(samples, self._windowed, self._rows, self.frames)
