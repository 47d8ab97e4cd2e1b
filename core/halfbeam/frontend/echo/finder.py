"""Finding a reference's delay: the peak of its whitened cross-correlation with a microphone."""

import math

import numpy as np

from halfbeam.frontend.echo.sizes import BLOCK, GROUPS, LAGS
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
from halfbeam.kernels.vectors import pair, write

FORGETTING = 0.94  # half a second
FLOOR = 1e-4  # of the usual power; fainter bins are not raised, as they hold the window's leakage
CLEAR = 7.5  # standard deviations; chance reaches about 5
STEADY = 2  # samples between two looks
EARLIEST = BLOCK + BLOCK // 2  # the correlation begins this many samples before lag 0


@kernel
def whiten(spectra: Floats, row: int, usual: float) -> float:
    """X / √(|X|² + FLOOR · the larger of its own and the usual mean power). Returns the former."""
    sum_ = zero_real()
    for g in range(GROUPS):
        sum_ += power(load(spectra, row, g))
    mean = float(total(sum_)) / BLOCK
    for g in range(GROUPS):
        x = load(spectra, row, g)
        store(spectra, row, g, x / sqrt(power(x) + (FLOOR * max(mean, usual) + 1e-30)))
    return mean


@kernel
def accumulate(heard: Floats, row: int, played: Floats, newest: int, cross: Floats) -> None:
    """crossₖ ← FORGETTING · crossₖ + heard · (played k blocks ago)*. played is a ring."""
    tiny = pair(zero_real() + 1e-20, zero_real() + 1e-20)  # keeps out slow denormal numbers
    for lag in range(LAGS):
        old = (newest + LAGS - lag) % LAGS
        for g in range(GROUPS):
            product = load(heard, row, g) * conj(load(played, old, g))
            store(cross, lag, g, FORGETTING * load(cross, lag, g) + product + tiny)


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


class Finder:
    def __init__(self) -> None:
        self._heard, self._played = new_spectra(2), new_spectra(LAGS)
        self._cross, self._work = new_spectra(LAGS), new_spectra(1)
        self._squares = np.zeros((LAGS, BLOCK), np.float32)
        self._blocks = 0
        self._heard_power = self._played_power = 0.0
        self._candidate: int | None = None

    @property
    def coupling(self) -> float:
        """The microphone's power over the reference's: the most that the path's gain can be."""
        return min(self._heard_power / (self._played_power + 1e-60), 1e26)

    def hear(self, heard: Floats, played: Floats, start: int) -> None:
        """heard (1, FRAME); played (1, time), whose last frame begins at `start`.

        The microphone is used a block late, so that a reference that comes late is found too.
        """
        self._blocks += 1
        turn, newest = self._blocks % 2, self._blocks % LAGS
        analyse(heard, 0, SINE, self._heard[turn : turn + 1])
        analyse(played, start, SINE, self._played[newest : newest + 1])
        self._heard_power += (1 - FORGETTING) * (whiten(self._heard, turn, 0.0) - self._heard_power)
        mean = whiten(self._played, newest, self._played_power)
        self._played_power += (1 - FORGETTING) * (mean - self._played_power)
        accumulate(self._heard, 1 - turn, self._played, newest, self._cross)

    def look(self) -> int | None:
        """The lag of the echo, if this look and the last one agree on a clear peak."""
        to_lags(self._cross, self._work, self._squares)
        peak, before = int(self._squares.argmax()), self._candidate
        around = self._squares[peak // BLOCK]
        is_clear = around[peak % BLOCK] > max(CLEAR**2 * around.sum() / BLOCK, 1)
        self._candidate = peak if is_clear else None
        is_steady = is_clear and before is not None and abs(peak - before) <= STEADY
        return peak - EARLIEST if is_steady else None

    def forget(self) -> None:
        self._cross[:], self._candidate = 0, None

    def height(self, lag: int) -> float:
        """The correlation at about this lag, at the last look."""
        first = max(lag + EARLIEST - STEADY, 0)
        return math.sqrt(self._squares.ravel()[first : first + 2 * STEADY + 1].max(initial=0))
