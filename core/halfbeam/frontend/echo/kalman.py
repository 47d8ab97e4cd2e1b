"""The Kalman gain of each bin. All microphones hear the same references, so they share it.

In a bin, the error is modelled as E = Σᵢ xᵢ Δᵢ + near-end sound, where x holds the references'
last PARTITIONS spectra and Δ is what the filter has yet to learn, of covariance P. P is kept whole:
its off-diagonal terms are what copes with held notes, and with stereo channels that are alike.
"""

import numpy as np

from halfbeam.frontend.echo.errors import EXPECTED, NOISE, TRUST, Errors
from halfbeam.frontend.echo.sizes import BLOCK, GROUPS, PARTITIONS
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

BELIEF = 0.7  # a frame teaches less than the model says: frames overlap, and bins leak
WANDER = 3e-7  # of the path's power, a block: the process noise while nothing moves
LOADING = 1e-6  # of P's diagonal; it outweighs rounding, so P stays positive
FORGET = 1e-5  # bounds P where the references never excite it
DECAY = np.r_[2, 0.5 ** np.arange(1, PARTITIONS)]  # the prior: direct sound, then a T60 of 0.64 s

OUTLINE_EVERY = 4  # blocks
PATH_FORGETTING, PATH_FLOOR = 0.92, 0.005  # a path that has gone may come back
SCORE_FORGETTING = 0.8
CEILING = 0.1  # errors count as at least this share of the echo, or a quiet past drowns a change
JOLT = 0.1  # ρ for a step of volume, over its square: a loudspeaker that is moved looks like one
# A small move changes the direct sound a little and the reverberation wholly: each has its own ρ.
PARTS, PART = 3, np.minimum((np.arange(PARTITIONS) + 1) // 2, 2)
DOUBT, RELAX = 3.0, 2.5  # standard deviations of ρ to pass over, and fewer while there is an alarm
HASTE = 4.0
_CENTRES = (100, 300, 600, 1000, 1500, 2200, 3200, 4500, 6000, 8000)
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
def outline(path: Floats, prior: Floats, held: Floats, shape: Floats) -> None:
    """How a change would spread over taps and bins: as the path's power (n, BLOCK), blurred."""
    for i in range(len(path)):
        for k in range(0, BLOCK, WIDTH):
            peak = maximum(read(path, i, k), PATH_FORGETTING * read(held, i, k))
            write(held, i, k, maximum(peak, PATH_FLOOR * prior[i]))
            write(shape, i, k, read(held, i, k))
        for band in range(len(BANDS)):
            mean = pool(held, i, MEANS, band)
            for k in range(0, BLOCK, WIDTH):
                write(shape, i, k, read(shape, i, k) + mean * read(BANDS, band, k))


@kernel
def misalign(
    x: Floats,
    errors: Floats,
    weights: Floats,
    phases: Floats,
    powers: Floats,
    shape: Floats,
    scores: Floats,
    information: Floats,
    change: Floats,
    doubt: float,
) -> None:
    """Estimate ρ in |Δᵢ|² = ρ · shapeᵢ, band by band, into change[:PARTS]. The rest is scratch.

    Near-end sound turns the score zᵢ = xᵢ* E / S at random, and a path that has changed keeps it
    pointing one way. So ρ is the regression of z on its own past. That past leaves out the frame
    before, which overlaps this one. E is a mix of all microphones, with fixed random phases.
    scores and information (|xᵢ|² / S) hold the sums over the past, then the frame before.
    """
    n = len(x)
    change[:] = 0
    tiny = pair(zero_real() + 1e-32, zero_real() + 1e-32)  # keeps out slow denormal numbers
    for g in range(GROUPS):
        k, e = g * WIDTH, zero()
        for m in range(len(weights)):
            e += np.sqrt(weights[m]) * load(phases, m, g) * load(errors, m, g)
        echo = zero_real()
        for i in range(n):
            echo += read(shape, i, k) * power(load(x, i, g))
        trust = read(powers, TRUST, k) / (1 + CEILING * echo * read(powers, TRUST, k))
        for i in range(n):
            z, told = conj(load(x, i, g)) * (e * trust), power(load(x, i, g)) * trust
            past, known, q = load(scores, i, g), read(information, i, k), read(shape, i, k)
            product, row = conj(past) * q * z, PARTS + 3 * PART[i % PARTITIONS]
            write(change, row, k, read(change, row, k) + real(product))
            write(change, row + 1, k, read(change, row + 1, k) + power(product))
            write(change, row + 2, k, read(change, row + 2, k) + (q * known) * (q * told))
            store(scores, i, g, SCORE_FORGETTING * past + load(scores, n + i, g) + tiny)
            store(scores, n + i, g, z)
            write(information, i, k, SCORE_FORGETTING * known + read(information, n + i, k) + 1e-32)
            write(information, n + i, k, told)
    for part in range(PARTS):
        for band in range(len(BANDS)):
            row = PARTS + 3 * part
            chance = doubt * np.sqrt(pool(change, row + 1, BANDS, band) / 2)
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

    P ← D (P + diag(growth · shape)) D,  with growth = WANDER + HASTE ρ,  D⁻² = 1 + growth / 2
    v = P x*;  S = xᵀv + noise;  gains = v / S;  P ← P − BELIEF · v vᴴ / S

    D keeps P under twice the shape. Returns the mean of xᵀv / S.
    """
    n, agility = len(x), zero_real()
    d = np.empty((n, WIDTH), np.float32)
    for g in range(GROUPS):
        k, at = g * WIDTH, 0
        for i in range(n):
            growth = WANDER + HASTE * read(change, PART[i % PARTITIONS], k)
            keep = 1 / sqrt(1 + FORGET + 0.5 * growth)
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
        agility += expected * trust
        for i in range(n - 1, -1, -1):
            at -= i + 1
            gain = load(gains, i, g) * trust
            for j in range(i + 1):
                learnt = BELIEF * gain * conj(load(gains, j, g))
                store(covariance, g, at + j, load(covariance, g, at + j) - learnt)
            store(gains, i, g, gain)
    return float(total(agility)) / BLOCK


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

    def expect(self, reference: int, coupling: float) -> None:
        """Start afresh on a path of about this power gain. With 0, the reference is left out."""
        own = slice(reference * PARTITIONS, (reference + 1) * PARTITIONS)
        self._prior[own], self._held[own] = coupling * DECAY, 0
        self._scores[:] = self._information[:] = self._steps = 0
        # The other paths have been standing in for this one, so they are in doubt too.
        self.covariance[:] = 0
        self.covariance[:, self._rows == self._columns, :WIDTH] = self._prior[:, None]

    def step(
        self, x: Floats, errors: Errors, path: Floats, gains: Floats, alarm: float, jolt: float
    ) -> float:
        """Fill `gains` for the references' spectra x, and return the share of the error that they
        should remove. path (n, BLOCK) is the filter's power."""
        if self._steps % OUTLINE_EVERY == 0:
            outline(path, self._prior, self._held, self._shape)
        self._steps += 1
        heard = errors.spectra, errors.weights, self._phases, errors.powers
        past = self._scores, self._information
        misalign(x, *heard, self._shape, *past, self._change, DOUBT - RELAX * alarm)
        if jolt:
            self._change[:PARTS] += JOLT * jolt
        return update(x, self._shape, self._change, self.covariance, errors.powers, gains)
