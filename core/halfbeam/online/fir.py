"""The audio path: the half-length taps are a true FIR filter, so no sample waits for a frame."""

import numpy as np

from halfbeam.analysis.intake import PAST
from halfbeam.framing import TAPS
from halfbeam.kernels.jit import Floats, kernel

FADE = 128  # samples over which new taps take over


@kernel
def convolve(samples: Floats, taps: Floats, start: int, out: Floats) -> None:
    """out[n] = Σₖ Σᵢ taps[k, i] · samples[start + n − (TAPS − 1) + k, i]; the taps are reversed.

    Both are (time, mics), so an output is one long dot product. Four outputs share each load of
    a tap, which reads up to three samples past the last one needed.
    """
    d, flat, h = samples.shape[1], samples.ravel(), taps.ravel()
    for n in range(0, len(out), 4):
        x0 = flat[(start + n - TAPS + 1) * d :]
        x1, x2, x3 = x0[d:], x0[2 * d :], x0[3 * d :]
        y0 = y1 = y2 = y3 = np.float32(0)
        for k in range(len(h)):
            y0 += h[k] * x0[k]
            y1 += h[k] * x1[k]
            y2 += h[k] * x2[k]
            y3 += h[k] * x3[k]
        for offset, y in enumerate((y0, y1, y2, y3)):
            if n + offset < len(out):
                out[n + offset] = y


class Fir:
    def __init__(self, taps: Floats) -> None:
        """taps (mics, TAPS)"""
        self._new = taps.T[::-1].copy()
        self._old = np.zeros_like(self._new)
        self._faded = FADE
        self._old_output = np.zeros(FADE, np.float32)
        self._old_share = np.linspace(1, 0, FADE, dtype=np.float32)

    def fade_to(self, taps: Floats) -> None:
        """Start from the blend that is sounding now, so that no change clicks."""
        if self._faded < FADE:
            self._old[:] = self._new + self._old_share[self._faded] * (self._old - self._new)
        else:
            self._old, self._new = self._new, self._old
        self._new[::-1] = taps.T
        self._faded = 0

    def run(self, samples: Floats, start: int, out: Floats) -> None:
        """Filter the intake's samples, from sample `start` of its period."""
        convolve(samples, self._new, PAST + start, out)
        if fading := min(FADE - self._faded, len(out)):
            change = self._old_output[:fading]
            convolve(samples, self._old, PAST + start, change)
            change -= out[:fading]
            change *= self._old_share[self._faded : self._faded + fading]
            out[:fading] += change
            self._faded += fading
