"""The audio path: the half-length taps are a true FIR filter, so no sample waits for a frame."""

import numpy as np

from halfbeam.framing import TAPS
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Floats, kernel

FADE = 128  # samples over which new taps take over
SLICE = 2048  # floats of the filter at a time, which stay in the fastest cache with their samples


@kernel
def convolve(samples: Floats, taps: Floats, start: int, out: Floats) -> None:
    """out[n] = Σₖ Σᵢ taps[k, i] · samples[start + n − (TAPS − 1) + k, i]; the taps are reversed.

    Both are (time, mics), so an output is one long dot product. Four outputs share each load of
    a tap, which reads up to three samples past the last one needed.
    """
    d, flat = samples.shape[1], samples.ravel()
    out[:] = 0
    for first in range(0, taps.size, SLICE):
        h = taps.ravel()[first : first + SLICE]
        for n in range(0, len(out), 4):
            x0 = flat[(start + n - TAPS + 1) * d + first :]
            x1, x2, x3 = x0[d:], x0[2 * d :], x0[3 * d :]
            y0 = y1 = y2 = y3 = np.float32(0)
            for k in range(len(h)):
                y0 += h[k] * x0[k]
                y1 += h[k] * x1[k]
                y2 += h[k] * x2[k]
                y3 += h[k] * x3[k]
            for offset, y in enumerate((y0, y1, y2, y3)):
                if n + offset < len(out):
                    out[n + offset] += y


@kernel
def fade(old: Floats, faded: int, out: Floats) -> None:
    """Blend the old filter's output into the new one's, from `faded` samples into the fade."""
    for n in range(len(old)):
        out[n] += (1 - (faded + n) / FADE) * (old[n] - out[n])


class Fir:
    def __init__(self, taps: Floats) -> None:
        """taps (mics, TAPS)"""
        self._new, self._old = (layout.aligned((TAPS, len(taps))) for _ in range(2))
        self._new[::-1] = taps.T
        self._faded = FADE
        self._old_output = np.zeros(FADE, np.float32)

    def fade_to(self, taps: Floats) -> None:
        """Start from the blend that is sounding now, so that no change clicks."""
        if self._faded < FADE:
            self._old += self._faded / FADE * (self._new - self._old)
        else:
            self._old, self._new = self._new, self._old
        self._new[::-1] = taps.T
        self._faded = 0

    def run(self, samples: Floats, start: int, out: Floats) -> None:
        """Filter (time, mics), from sample `start`."""
        convolve(samples, self._new, start, out)
        if self._faded < FADE:
            old = self._old_output[: min(FADE - self._faded, len(out))]
            convolve(samples, self._old, start, old)
            fade(old, self._faded, out)
            self._faded += len(old)
