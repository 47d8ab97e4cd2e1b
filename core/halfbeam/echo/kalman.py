"""The Kalman gain of each bin. All microphones hear the same references, so they share it.

In a bin, the error is modelled as E = Σᵢ xᵢ Δᵢ + near-end sound, where x holds the references'
last PARTITIONS spectra and Δ is what the filter has yet to learn, of covariance P. P is kept whole:
its off-diagonal terms are what copes with held notes, and with stereo channels that are alike.
"""

import numpy as np

from halfbeam.echo.errors import EXPECTED, NOISE, TRUST
from halfbeam.echo.sizes import BLOCK, GROUPS, PARTITIONS
from halfbeam.echo.transform import HERTZ, new_spectra
from halfbeam.echo.vectors import pair, read, write
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import (
    WIDTH,
    conj,
    load,
    maximum,
    power,
    real,
    store,
    total,
    zero,
    zero_real,
)

BELIEF = 0.7  # a frame teaches less than the model says: frames overlap, and bins leak
WANDER = 3e-7  # of the path's power, a block: the process noise while nothing moves
LOADING = 1e-6  # of P's diagonal; it outweighs rounding, so P stays positive
FORGET = 1e-5  # bounds P where the references never excite it
DECAY = np.r_[2, 0.5 ** np.arange(1, PARTITIONS)]  # the prior: direct sound, then a T60 of 0.64 s

PATH_KEEP, PATH_FLOOR = 0.98, 0.005  # a path that has gone may come back
SCORE_KEEP = 0.8
DOUBT, HASTE = 1.2, 4.0  # standard deviations of misalignment to pass over; the gain on the rest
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
            peak = maximum(read(path, i, k), PATH_KEEP * read(held, i, k))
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
) -> None:
    """Estimate ρ in |Δᵢ|² = ρ · shapeᵢ, band by band, into change[0]. Its other rows are scratch.

    Near-end sound turns the score zᵢ = xᵢ* E / S at random, and a path that has changed keeps it
    pointing one way. So ρ is the regression of z on its own past. That past leaves out the frame
    before, which overlaps this one. E is a mix of all microphones, with fixed random phases.
    scores and information (|xᵢ|² / S) hold the sums over the past, then the frame before.
    """
    n = len(x)
    for g in range(GROUPS):
        k, e = g * WIDTH, zero()
        for m in range(len(weights)):
            e += np.sqrt(weights[m]) * load(phases, m, g) * load(errors, m, g)
        trust, agreement, evidence = read(powers, TRUST, k), zero_real(), zero_real()
        for i in range(n):
            z, told = conj(load(x, i, g)) * (e * trust), power(load(x, i, g)) * trust
            past, known, q = load(scores, i, g), read(information, i, k), read(shape, i, k)
            agreement += real(conj(past) * q * z)
            evidence += (q * known) * (q * told)
            store(scores, i, g, SCORE_KEEP * past + load(scores, n + i, g))
            store(scores, n + i, g, z)
            write(information, i, k, SCORE_KEEP * known + read(information, n + i, k))
            write(information, n + i, k, told)
        write(change, 0, k, zero_real())
        write(change, 1, k, agreement)
        write(change, 2, k, evidence)
    for band in range(len(BANDS)):
        weight = pool(change, 2, BANDS, band) + 1e-9
        rho = min(max((pool(change, 1, BANDS, band) - DOUBT * np.sqrt(weight)) / weight, 0.0), 1.0)
        for k in range(0, BLOCK, WIDTH):
            write(change, 0, k, read(change, 0, k) + rho * read(BANDS, band, k))


@kernel
def update(
    x: Floats, shape: Floats, change: Floats, covariance: Floats, powers: Floats, gains: Floats
) -> None:
    """One step. covariance (GROUPS, n (n + 1) / 2) is P's lower triangle, as lanes.

    P ← keep · (P + diag((WANDER + HASTE ρ) · shape));  v = P x*;  S = xᵀv + noise
    gains = v / S;  P ← P − BELIEF · v vᴴ / S
    """
    n = len(x)
    for g in range(GROUPS):
        k, at = g * WIDTH, 0
        growth = WANDER + HASTE * read(change, 0, k)
        keep = 1 / (1 + FORGET + 0.5 * growth)
        for i in range(n):
            xi, v = conj(load(x, i, g)), zero()
            for j in range(i):
                p = load(covariance, g, at + j)
                v += p * conj(load(x, j, g))
                store(gains, j, g, load(gains, j, g) + conj(p) * xi)
            variance = maximum(real(load(covariance, g, at + i)), 0) * (1 + LOADING)
            variance += growth * read(shape, i, k)
            store(covariance, g, at + i, pair(variance, zero_real()))
            store(gains, i, g, v + variance * xi)
            at += i + 1
        expected = zero_real()
        for i in range(n):
            store(gains, i, g, keep * load(gains, i, g))
            expected += real(load(x, i, g) * load(gains, i, g))
        write(powers, EXPECTED, k, maximum(expected, 0))
        trust = 1 / (maximum(expected, 0) + read(powers, NOISE, k))
        for i in range(n - 1, -1, -1):
            at -= i + 1
            gain = load(gains, i, g) * trust
            for j in range(i + 1):
                learnt = BELIEF * gain * conj(load(gains, j, g))
                store(covariance, g, at + j, keep * load(covariance, g, at + j) - learnt)
            store(gains, i, g, gain)


class Kalman:
    def __init__(self, mics: int, references: int) -> None:
        n = references * PARTITIONS
        self.gains = new_spectra(n)
        self._covariance = layout.aligned((GROUPS, n * (n + 1) // 2, 2 * WIDTH))
        self._rows, self._columns = np.tril_indices(n)
        self._prior = np.zeros(n, np.float32)
        self._held, self._shape = layout.aligned((n, BLOCK)), layout.aligned((n, BLOCK))
        self._scores, self._information = new_spectra(2 * n), layout.aligned((2 * n, BLOCK))
        self._change = layout.aligned((3, BLOCK))
        angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (mics, GROUPS, WIDTH))
        self._phases = np.dstack([np.cos(angles), np.sin(angles)]).astype(np.float32)

    def expect(self, reference: int, coupling: float) -> None:
        """Start afresh on a path of about this power gain. With 0, the reference is left out."""
        own = slice(reference * PARTITIONS, (reference + 1) * PARTITIONS)
        self._prior[own], self._held[own] = coupling * DECAY, 0
        self._scores[:] = self._information[:] = 0
        # The other paths have been standing in for this one, so they are in doubt too.
        self._covariance[:] = 0
        self._covariance[:, self._rows == self._columns, :WIDTH] = self._prior[:, None]

    def step(
        self, x: Floats, errors: Floats, weights: Floats, powers: Floats, path: Floats
    ) -> None:
        """Set `gains` for the references' spectra x. path (n, BLOCK) is the filter's power."""
        outline(path, self._prior, self._held, self._shape)
        past = self._scores, self._information
        misalign(x, errors, weights, self._phases, powers, self._shape, *past, self._change)
        update(x, self._shape, self._change, self._covariance, powers, self.gains)
