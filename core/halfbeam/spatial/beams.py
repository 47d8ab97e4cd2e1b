"""Beams, and how well a frame matches them once diffuse sound is whitened.

Reverberation and distant noise arrive from everywhere, with the coherence Γᵢⱼ = sinc(2 f dᵢⱼ / c).
With Γ = L Lᴴ, the match of a frame x and a steering vector a is cos² of the angle between L⁻¹x
and L⁻¹a: 1 for a lone source in that direction, and 1 / mics on average for diffuse sound.
"""

import cmath

import numpy as np

from halfbeam.framing import DFT, FRAMES, HERTZ, PADDED_BINS
from halfbeam.geometry import spacings
from halfbeam.kernels import hermitian, lanes, layout
from halfbeam.kernels.hermitian import TINY, row
from halfbeam.kernels.jit import Doubles, Floats, Indices, kernel
from halfbeam.kernels.lanes import WIDTH, imag, load, load_real, power, real, store, total, zero
from halfbeam.kernels.vectors import times_j
from halfbeam.limits import OUTPUT_RATE
from halfbeam.spatial.space import SPEED_OF_SOUND

SENSOR_NOISE = 0.03  # added to Γ, for microphones that differ a little


@kernel
def steer(delays: Doubles, gains: Floats, out: Floats) -> None:
    """a = gain · exp(−jωτ). τ (count, mics) in seconds, gains (mics,), out lanes (count * mics)."""
    count, d = delays.shape
    for n in range(count):
        for i in range(d):
            at = n * d + i
            per_bin = cmath.exp(-2j * np.pi * delays[n, i] * OUTPUT_RATE / DFT)
            phase = 1 + 0j
            for lane in range(WIDTH):
                out[0, at, lane], out[0, at, WIDTH + lane] = phase.real, phase.imag
                phase *= per_bin
            value = gains[i] * load(out, 0, at)
            out[0, at, :WIDTH], out[0, at, WIDTH:] = phase.real, phase.imag
            per_group = load(out, 0, at)
            for g in range(len(out)):
                store(out, g, at, value)
                value *= per_group


@kernel
def colour(vector: Floats, response: Floats) -> None:
    """Multiply lanes (mics) by the microphones' responses, lanes (mics)."""
    for g in range(len(vector)):
        for i in range(vector.shape[1]):
            store(vector, g, i, load(response, g, i) * load(vector, g, i))


@kernel
def match_pairs(
    beams: Floats, pairs: Indices, frames: Floats, weights: Floats, out: Floats
) -> None:
    """out[n, t, band] = the mean over the band's bins of weightₜ · |beamᴴ frameₜ|².

    pairs (beams, 2) gives n for each beam, lanes (count * mics), and for its conjugate.
    """
    d = frames.shape[1] // FRAMES
    for g in range(len(beams)):
        for n in range(len(pairs)):
            for t in range(FRAMES):
                even = odd = zero()
                for i in range(d):
                    beam, x = load(beams, g, n * d + i), load(frames, g, t * d + i)
                    even += real(beam) * x
                    odd += imag(beam) * x
                weight = load_real(weights, g, t)
                out[pairs[n, 0], t, g] = total(weight * power(even - times_j(odd))) / WIDTH
                out[pairs[n, 1], t, g] = total(weight * power(even + times_j(odd))) / WIDTH


@kernel
def whiten(factor: Floats, vectors: Floats, d: int, out: Floats, powers: Floats) -> None:
    """`hermitian.whiten` with a factor of real lanes, and then `hermitian.normalise`."""
    for g in range(len(vectors)):
        for n in range(vectors.shape[1] // d):
            squared = lanes.zero_real() + TINY
            for i in range(d):
                value = load(vectors, g, n * d + i)
                for k in range(i):
                    value -= load_real(factor, g, row(i) + k) * load(out, g, n * d + k)
                value *= load_real(factor, g, row(i) + i)
                store(out, g, n * d + i, value)
                squared += power(value)
            store(powers, g, n, squared)
            scale = 1 / lanes.sqrt(squared)
            for i in range(n * d, n * d + d):
                store(out, g, i, scale * load(out, g, i))


class Whitener:
    """L⁻¹ for the microphones that are in use."""

    def __init__(self, positions: Doubles) -> None:
        self.mics = len(positions)
        self._pairs = np.tril_indices(self.mics)
        apart = spacings(positions)[self._pairs]
        self.coherence = layout.to_lanes(np.sinc(2 * HERTZ[:, None] * apart / SPEED_OF_SOUND))
        """Γ, as real lanes (row(mics))"""
        self._factor = layout.zeros(PADDED_BINS, len(apart), real=True)
        self.in_use = np.ones(self.mics, np.float32)
        self.use(self.in_use)

    def use(self, in_use: Floats) -> None:
        """in_use (mics,): 1 or 0."""
        self.in_use = in_use
        both = in_use[self._pairs[0]] * in_use[self._pairs[1]]
        factor = layout.zeros(PADDED_BINS, len(both))
        factor[..., :WIDTH] = self.coherence * both[:, None]
        loading = layout.zeros(PADDED_BINS, 1, real=True) + SENSOR_NOISE
        hermitian.cholesky(factor, loading, self.mics, factor)
        self._factor[:] = factor[..., :WIDTH]

    def whiten(self, vectors: Floats, out: Floats, powers: Floats) -> None:
        """out = L⁻¹x at unit length, and powers = xᴴΓ⁻¹x, for each vector."""
        whiten(self._factor, vectors, self.mics, out, powers)

    def beams(self, delays: Doubles, out: Floats, directivity: Floats) -> None:
        """Whitened unit steering vectors. delays (count, mics); directivity gets aᴴΓ⁻¹a."""
        steer(delays, self.in_use, out)
        self.whiten(out, out, directivity)
