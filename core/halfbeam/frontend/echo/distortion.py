"""Learning how each loudspeaker distorts (see `playback`). It is the same for every microphone.

The error is linear in the slopes: E = Σⱼ Δslopeⱼ · H Φⱼ, where Φⱼ is the spectrum of term j and H
the path to one microphone, of which the first few partitions are enough. A Kalman filter solves it.
"""

import numpy as np

from halfbeam.frontend.echo import path
from halfbeam.frontend.echo.constants import BLOCK, FRAME, GROUPS, HISTORY, INDEPENDENT, LONG_MEMORY
from halfbeam.frontend.echo.errors import TRUST, Errors
from halfbeam.frontend.echo.playback import SIGNS
from halfbeam.frontend.echo.transform import SINE, analyse, new_spectra
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats, Indices, kernel
from halfbeam.kernels.lanes import (
    WIDTH,
    conj,
    imag,
    load,
    maximum,
    real,
    sqrt,
    store,
    total,
    zero,
    zero_real,
)
from halfbeam.kernels.vectors import pair, read, write

SIDE = WIDTH // 2  # terms for each sign: one from zero, and knees 3 dB apart under the peak
KNEES = np.tile(np.r_[0, 0.5 ** (np.arange(1, SIDE) / 2)], 2)
LINEAR = SIGNS[0] * (KNEES == 0)  # the slopes of f(x) = x
EARLY = 3  # partitions
PRIOR = 0.1**2 * np.kron([[1.1, -1], [-1, 1.1]], np.eye(SIDE))  # of slopes; it is mostly symmetric
CYCLE = 128  # blocks. A loudspeaker hardly changes, so it learns in one cycle, then in 1/8 of each
PEAK_FORGETTING = 0.9999  # a block: 1.6 dB a minute, so that a click does not misplace the knees


@kernel
def expand(delayed: Floats, leads: Indices, knees: Floats, terms: Floats, moments: Doubles) -> None:
    """The last frame of each term φⱼ(x), (refs * WIDTH, FRAME). moments follows Σ φⱼ(x) · x."""
    for row in range(len(terms)):
        r, j = row // WIDTH, row % WIDTH
        product = zero_real()
        for n in range(0, FRAME, WIDTH):
            x = read(delayed, r, HISTORY - BLOCK - leads[r] + n)
            term = maximum(x * SIGNS[0, j] - knees[r, j], 0)
            write(terms, row, n, term)
            product += term * x
        moments[r, j] = LONG_MEMORY * moments[r, j] + total(product) + 1e-60 * SIGNS[0, j]


@kernel
def correlate(
    terms: Floats,
    newest: int,
    paths: Floats,
    shares: Doubles,
    powers: Floats,
    u: Floats,
    gram: Doubles,
) -> None:
    """The Gram matrix of the terms' echoes, and of the error, which is given in u's last row.

    terms is a ring of EARLY frames. paths (refs * EARLY) has the latest partition first, each
    centred in its frame and so turned by j. Each term loses its share of x, which is the filter's.
    """
    n = len(u) - 1
    for g in range(GROUPS):
        root = sqrt(read(powers, TRUST, g * WIDTH))
        for row in range(n):
            echo = zero()
            for p in range(EARLY):
                h = load(paths, row // WIDTH * EARLY + EARLY - 1 - p, g)
                echo += h * load(terms, (newest + EARLY - p) % EARLY * n + row, g)
            store(u, row, g, pair(imag(echo), 0 - real(echo)) * root)
        for r in range(n // WIDTH):
            linear = load(u, r * WIDTH, g) - load(u, r * WIDTH + SIDE, g)
            for j in range(WIDTH):
                store(u, r * WIDTH + j, g, load(u, r * WIDTH + j, g) - shares[r, j] * linear)
        store(u, n, g, load(u, n, g) * root)
    for i in range(n + 1):
        for j in range(i + 1):
            product = zero_real()
            for g in range(GROUPS):
                product += real(load(u, i, g) * conj(load(u, j, g)))
            gram[i, j] = gram[j, i] = INDEPENDENT * total(product)


class Distortion:
    def __init__(self, references: int) -> None:
        n = references * WIDTH
        self.knees = np.zeros((references, WIDTH), np.float32)
        self.slopes = np.tile(LINEAR, (references, 1))
        self._peaks, self._steps = [0.0] * references, [0] * references
        self._covariance, self._identity = np.kron(np.eye(references), PRIOR), np.eye(n)
        self._moments = np.zeros((references, WIDTH))
        self._frames, self._terms = layout.aligned((n, FRAME)), new_spectra(EARLY * n)
        self._paths, self._u = new_spectra(references * EARLY), new_spectra(n + 1)
        self._gram = np.zeros((n + 1, n + 1))
        self._newest = self._blocks = 0

    def reach(self, r: int, peak: float) -> None:
        """Keep the knees under the peak. They move by whole steps, with their slopes."""
        is_first = not self._peaks[r]
        self._peaks[r] = max(peak, PEAK_FORGETTING * self._peaks[r])
        level = 2 * np.log2(self._peaks[r])
        if is_first or abs(level - self._steps[r]) > 0.75:
            rise = 0 if is_first else round(level) - self._steps[r]
            self._steps[r] = round(level)
            self.knees[r] = 2 ** (self._steps[r] / 2) * KNEES
            self._move(r, rise)

    def learn(self, delayed: Floats, leads: Indices, taps: Floats, errors: Errors) -> None:
        """taps (refs, padded) are the paths to the probe."""
        self._blocks += 1
        turn = self._blocks % CYCLE if self._blocks >= CYCLE else EARLY
        if turn >= CYCLE // 8:
            return
        n, self._newest = len(self._frames), (self._newest + 1) % EARLY
        expand(delayed, leads, self.knees, self._frames, self._moments)
        analyse(self._frames, 0, SINE, self._terms[self._newest * n :][:n])
        if turn < EARLY - 1:
            return
        for r, lead in enumerate(leads.tolist()):
            spectra = self._paths[r * EARLY :][:EARLY]
            analyse(taps[r : r + 1], lead + (EARLY - 1) * BLOCK, path.ANALYSIS, spectra)
        shares = self._moments / (self._moments @ LINEAR)[:, None]
        self._u[n] = errors.spectra[errors.probe]
        correlate(
            self._terms, self._newest, self._paths, shares, errors.powers, self._u, self._gram
        )
        covariance = self._covariance
        covariance = np.linalg.solve(self._identity + covariance @ self._gram[:n, :n], covariance)
        self._covariance = (covariance + covariance.T) / 2
        step = (covariance @ self._gram[n, :n]).reshape(-1, WIDTH)
        self.slopes += step - (step * shares).sum(axis=1, keepdims=True) * LINEAR

    def _move(self, r: int, rise: int) -> None:
        """Knees that fall off the bottom join the term from zero; those off the top are lost."""
        side = np.zeros((SIDE, SIDE))
        side[0, 0] = 1
        for old in range(max(1, 1 - rise), SIDE):
            side[old + rise if old + rise < SIDE else 0, old] = 1
        move, own = np.kron(np.eye(2), side), slice(r * WIDTH, (r + 1) * WIDTH)
        self.slopes[r], self._moments[r] = move @ self.slopes[r], 0
        self._covariance[own] = self._covariance[:, own] = 0
        self._covariance[own, own] = PRIOR
        self._terms[:], self._blocks = 0, min(self._blocks, CYCLE // 2)
