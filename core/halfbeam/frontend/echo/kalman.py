"""The Kalman gain of each bin. All microphones hear the same references, so they share it.

In a bin, the error is modelled as E = Σᵢ xᵢ Δᵢ + near-end sound, where x holds the references'
last PARTITIONS spectra and Δ is what the filter has yet to learn, of covariance P. P is kept whole:
its off-diagonal terms are what copes with held notes, and with stereo channels that are alike.
"""

import numpy as np

from halfbeam.framing import FRAMES
from halfbeam.frontend.echo.constants import BLOCK, GROUPS, PARTITIONS, SHORT_MEMORY, TINY
from halfbeam.frontend.echo.errors import EXPECTED, NOISE, TRUST, Errors
from halfbeam.frontend.echo.transform import HERTZ, new_spectra
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Floats, allocating_kernel, kernel
from halfbeam.kernels.lanes import (
    WIDTH,
    conj,
    load,
    maximum,
    power,
    real,
    sqrt,
    store,
    total,
    zero,
    zero_real,
)
from halfbeam.kernels.vectors import pair, read, write

LEARNT = 0.7  # the share of what the model says that a frame teaches: frames overlap, and bins leak
PROCESS_NOISE = 3e-7  # of the path's power, a block, while nothing moves
LOADING = 1e-6  # of P's diagonal; it outweighs rounding, so P stays positive
DECAY = np.r_[2, 0.5 ** np.arange(1, PARTITIONS)]  # the prior: direct sound, then a T60 of 0.64 s
CHANCE = 3.0  # standard deviations of the misalignment ρ that are passed over
LEAST_ERROR = 0.1  # of the echo's power, in that estimate; or a quiet past would drown a change
TRACKING = 4.0  # the process noise for a misalignment of one

# A small move changes the direct sound a little and the reverberation wholly: each has its own ρ.
PART = np.minimum((np.arange(PARTITIONS) + 1) // 2, 2)
PARTS = int(PART[-1]) + 1
_CENTRES = (100, 300, 600, 1000, 1500, 2200, 3200, 4500, 6000, 8000)  # Hz, of ρ's bands
BANDS = np.array([np.interp(HERTZ, _CENTRES, row) for row in np.eye(len(_CENTRES))], np.float32)
MEANS = BANDS / BANDS.sum(axis=1, keepdims=True)


@kernel
def pool(values: Floats, row: int, bands: Floats, band: int) -> float:
    """Σₖ values[row, k] · bands[band, k]"""
    weighted = zero_real()
    for k in range(0, BLOCK, WIDTH):
        weighted += read(values, row, k) * read(bands, band, k)
    return float(total(weighted))


@kernel
def envelope(path: Floats, held: Floats, shape: Floats) -> None:
    """How a change would spread over taps and bins: as the path's power (n, BLOCK), blurred."""
    for i in range(len(path)):
        for k in range(0, BLOCK, WIDTH):
            peak = maximum(read(path, i, k), SHORT_MEMORY * read(held, i, k)) + TINY
            write(held, i, k, peak)
            write(shape, i, k, peak)
        for band in range(len(BANDS)):
            mean = pool(held, i, MEANS, band)
            for k in range(0, BLOCK, WIDTH):
                write(shape, i, k, read(shape, i, k) + mean * read(BANDS, band, k))


@kernel
def misalignment(
    x: Floats,
    errors: Floats,
    weights: Floats,
    phases: Floats,
    powers: Floats,
    shape: Floats,
    scores: Floats,
    information: Floats,
    change: Floats,
    deviations: float,
) -> None:
    """Estimate ρ in |Δᵢ|² = ρ · shapeᵢ, band by band, into change[:PARTS]. The rest is scratch.

    Near-end sound turns the score zᵢ = xᵢ* E / S at random, and a path that has changed keeps it
    pointing one way. So ρ is the regression of z on its own past. That past leaves out the frame
    before, which overlaps this one. E is a mix of all microphones, with fixed random phases.
    scores and information (|xᵢ|² / S) hold the sums over the past, then the frame before.
    """
    n = len(x)
    change[:] = 0
    tiny = pair(zero_real() + TINY, zero_real() + TINY)
    for g in range(GROUPS):
        k, e = g * WIDTH, zero()
        for m in range(len(weights)):
            e += np.sqrt(weights[m]) * load(phases, m, g) * load(errors, m, g)
        echo = zero_real()
        for i in range(n):
            echo += read(shape, i, k) * power(load(x, i, g))
        trust = read(powers, TRUST, k) / (1 + LEAST_ERROR * echo * read(powers, TRUST, k))
        for i in range(n):
            z, told = conj(load(x, i, g)) * (e * trust), power(load(x, i, g)) * trust
            past, known, q = load(scores, i, g), read(information, i, k), read(shape, i, k)
            product, row = conj(past) * q * z, PARTS + 3 * PART[i % PARTITIONS]
            write(change, row, k, read(change, row, k) + real(product))
            write(change, row + 1, k, read(change, row + 1, k) + power(product))
            write(change, row + 2, k, read(change, row + 2, k) + (q * known) * (q * told))
            store(scores, i, g, SHORT_MEMORY * past + load(scores, n + i, g) + tiny)
            store(scores, n + i, g, z)
            write(information, i, k, SHORT_MEMORY * known + read(information, n + i, k) + TINY)
            write(information, n + i, k, told)
    for part in range(PARTS):
        for band in range(len(BANDS)):
            row = PARTS + 3 * part
            chance = deviations * np.sqrt(pool(change, row + 1, BANDS, band) / 2)
            weight = pool(change, row + 2, BANDS, band) + 1e-9
            rho = (pool(change, row, BANDS, band) - chance) / weight
            if rho > 0:
                for k in range(0, BLOCK, WIDTH):
                    spread = min(rho, 1.0) * read(BANDS, band, k)
                    write(change, part, k, read(change, part, k) + spread)


@allocating_kernel
def update(
    x: Floats, shape: Floats, change: Floats, covariance: Floats, powers: Floats, gains: Floats
) -> float:
    """One step. covariance (GROUPS, n (n + 1) / 2) is P's lower triangle, as lanes.

    P ← D (P + diag(growth · shape)) D
    growth = PROCESS_NOISE + TRACKING ρ;  D⁻² = 1 + growth / 2
    v = P x*;  S = xᵀv + noise;  gains = v / S;  P ← P − LEARNT · v vᴴ / S

    D keeps P under twice the shape. Returns the mean of xᵀv / S.
    """
    n, share = len(x), zero_real()
    d = np.empty((n, WIDTH), np.float32)
    for g in range(GROUPS):
        k, at = g * WIDTH, 0
        for i in range(n):
            growth = PROCESS_NOISE + TRACKING * read(change, PART[i % PARTITIONS], k)
            keep = 1 / sqrt(1 + LOADING + 0.5 * growth)
            write(d, i, 0, keep)
            xi, v = conj(load(x, i, g)), zero()
            for j in range(i):
                p = load(covariance, g, at + j) * (keep * read(d, j, 0))
                store(covariance, g, at + j, p)
                v += p * conj(load(x, j, g))
                store(gains, j, g, load(gains, j, g) + conj(p) * xi)
            variance = maximum(real(load(covariance, g, at + i)), 0) * (1 + LOADING)
            variance = (variance + growth * read(shape, i, k)) * keep * keep
            store(covariance, g, at + i, pair(variance, zero_real()))
            store(gains, i, g, v + variance * xi)
            at += i + 1
        expected = zero_real()
        for i in range(n):
            expected += real(load(x, i, g) * load(gains, i, g))
        expected = maximum(expected, 0)
        write(powers, EXPECTED, k, expected)
        trust = 1 / (expected + read(powers, NOISE, k))
        write(powers, TRUST, k, trust)
        share += expected * trust
        for i in range(n - 1, -1, -1):
            at -= i + 1
            gain = load(gains, i, g) * trust
            for j in range(i + 1):
                learnt = LEARNT * gain * conj(load(gains, j, g))
                store(covariance, g, at + j, load(covariance, g, at + j) - learnt)
            store(gains, i, g, gain)
    return float(total(share)) / BLOCK


class Kalman:
    def __init__(self, mics: int, references: int) -> None:
        n = references * PARTITIONS
        self.covariance = layout.aligned((GROUPS, n * (n + 1) // 2, 2 * WIDTH))
        self._rows, self._columns = np.tril_indices(n)
        self._prior = np.zeros(n, np.float32)
        self._held, self._shape = layout.aligned((n, BLOCK)), layout.aligned((n, BLOCK))
        self._scores, self._information = new_spectra(2 * n), layout.aligned((2 * n, BLOCK))
        self._steps = 0
        self._change = layout.aligned((4 * PARTS, BLOCK))
        angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (mics, GROUPS, WIDTH))
        self._phases = np.dstack([np.cos(angles), np.sin(angles)]).astype(np.float32)

    def start(self, reference: int, coupling: float) -> None:
        """Start afresh on a path of about this power gain. With 0, the reference is left out."""
        own = slice(reference * PARTITIONS, (reference + 1) * PARTITIONS)
        self._prior[own], self._held[own] = coupling * DECAY, TINY
        self._scores[:] = self._information[:] = self._steps = 0
        # The other paths have been standing in for this one, so they are in doubt too.
        self.covariance[:] = 0
        self.covariance[:, self._rows == self._columns, :WIDTH] = self._prior[:, None]

    def step(self, x: Floats, errors: Errors, path: Floats, changed: float, gains: Floats) -> float:
        """Fill `gains` for the references' spectra x, and return the share of the error that they
        should remove. path (n, BLOCK) is the filter's power; changed, from 0 to 1, is other
        evidence that it no longer fits."""
        if self._steps % FRAMES == 0:
            envelope(path, self._held, self._shape)
        self._steps += 1
        heard = errors.spectra, errors.weights, self._phases, errors.powers
        past = self._scores, self._information
        misalignment(x, *heard, self._shape, *past, self._change, CHANCE / (1 + changed))
        return update(x, self._shape, self._change, self.covariance, errors.powers, gains)
