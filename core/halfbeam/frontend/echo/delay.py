"""The delay estimator: the peak of a reference's whitened cross-correlation with a microphone."""

import numpy as np

from halfbeam.frontend.echo.constants import BLOCK, GROUPS, LAGS, MARGIN, SHORT_MEMORY, TINY
from halfbeam.frontend.echo.transform import SINE, analyse, inverse, new_spectra
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import (
    WIDTH,
    conj,
    imag,
    load,
    power,
    real,
    sqrt,
    store,
    total,
    zero_real,
)
from halfbeam.kernels.vectors import pair, read, write

FLOOR = 1e-4  # of the mean power; fainter bins are not raised, as they hold the window's leakage
CLEAR = 8.5  # standard deviations of the lags around a peak
EARLIEST = BLOCK + BLOCK // 2  # the correlation begins this many samples before lag 0


@kernel
def whiten(spectra: Floats, row: int, usual: Floats, side: int, rate: float) -> None:
    """X / √(|X|² + U + FLOOR · mean(|X|² + U)), where U = usual[side] follows |X|² at this rate.

    With U, onsets count most. A ringing note fits many lags, and its onset only one.
    """
    sum_ = zero_real()
    for g in range(GROUPS):
        sum_ += power(load(spectra, row, g)) + read(usual, side, g * WIDTH)
    floor = FLOOR * total(sum_) / BLOCK + TINY
    for g in range(GROUPS):
        x, mean = load(spectra, row, g), read(usual, side, g * WIDTH)
        store(spectra, row, g, x / sqrt(power(x) + mean + floor))
        write(usual, side, g * WIDTH, mean + rate * (power(x) + TINY - mean))


@kernel
def accumulate(heard: Floats, played: Floats, block: int, cross: Floats) -> None:
    """crossₖ ← SHORT_MEMORY · crossₖ + heard · (played k − 1 blocks ago)*. Both are rings."""
    for k in range(LAGS):
        now, then = (block - (k == 0)) % 2, (block - max(k - 1, 0)) % LAGS
        for g in range(GROUPS):
            product = load(heard, now, g) * conj(load(played, then, g))
            old = SHORT_MEMORY * load(cross, k, g) + pair(zero_real() + TINY, zero_real() + TINY)
            store(cross, k, g, old + product)


@kernel
def to_lags(cross: Floats, work: Floats, out: Floats) -> None:
    """out (LAGS, BLOCK): the squared correlation within half a block of each whole block."""
    half = GROUPS // 2
    for lag in range(LAGS):
        for g in range(GROUPS):
            store(work, 0, g, load(cross, lag, g))
        inverse(work, 0)
        for g in range(half):
            before, after = imag(load(work, 0, half + g)), real(load(work, 0, g))
            write(out, lag, g * WIDTH, before * before)
            write(out, lag, (half + g) * WIDTH, after * after)


class DelayEstimator:
    def __init__(self) -> None:
        self._heard, self._played = new_spectra(2), new_spectra(LAGS)
        self._cross, self._work = new_spectra(LAGS), new_spectra(1)
        self._usual = np.zeros((2, BLOCK), np.float32)
        self.squares = np.zeros((LAGS, BLOCK), np.float32)
        """The squared correlation at the last estimate, from lag −EARLIEST."""
        self._blocks = 0

    def add(self, heard: Floats, played: Floats, start: int) -> None:
        """heard (1, FRAME); played (1, time), whose last frame begins at `start`."""
        self._blocks += 1
        turn, newest = self._blocks % 2, self._blocks % LAGS
        analyse(heard, 0, SINE, self._heard[turn : turn + 1])
        analyse(played, start, SINE, self._played[newest : newest + 1])
        whiten(self._heard, turn, self._usual, 0, 0.0)
        whiten(self._played, newest, self._usual, 1, 1 - SHORT_MEMORY)
        accumulate(self._heard, self._played, self._blocks, self._cross)

    def estimate(self, known: int | None = None) -> int | None:
        """The echo's lag, if there is a clear peak that has grown since the last estimate.

        Sound that repeats gives several. Then the known lag stands, or else the shortest causal
        one is taken, since the filter covers what comes after it.
        """
        squares = self.squares.ravel()
        before = squares.copy()
        to_lags(self._cross, self._work, self.squares)
        peak = int(squares.argmax())
        height, clear = squares[peak], CLEAR**2 * self.squares[peak // BLOCK].mean() + 1
        if not (height > max(before[peak], clear) and 2 * before[peak] > clear):
            return None
        if known is not None and MARGIN * squares[known + EARLIEST :][:1].sum() > height:
            return known
        rivals = np.flatnonzero(squares[EARLIEST:] > height / 2)
        if not len(rivals) or abs(rivals[0] + EARLIEST - peak) < WIDTH:
            return peak - EARLIEST
        return int(rivals[0])

    def forget(self) -> None:
        self._cross[:] = self.squares[:] = 0
