"""The echo paths: an FIR filter from each loudspeaker to each microphone, with no delay.

The echo of earlier blocks is predicted by partitioned overlap-save when a block begins. That of
the block itself is added sample by sample.
"""

import numpy as np

from halfbeam.frontend.echo.constants import BLOCK, FRAME, GROUPS, HISTORY, PARTITIONS, TAPS
from halfbeam.frontend.echo.transform import SINE, analyse, forward, inverse, new_spectra
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Floats, Indices, allocating_kernel, kernel
from halfbeam.kernels.lanes import WIDTH, imag, load, power, real, store, zero, zero_real
from halfbeam.kernels.vectors import pair, read, write

MOST_WAITING = 8  # steps
FLAT = np.ones((1, FRAME), np.float32)


def _windows() -> tuple[Floats, Floats]:
    """How a tap of the subband model weighs the lags about it, and the window that undoes that."""
    overlap = np.correlate(SINE[0], SINE[0], "full")[FRAME - 1 :] / BLOCK
    lags = np.arange(BLOCK)
    near, far = overlap[lags], overlap[BLOCK - lags]
    weight = (near - overlap[BLOCK] * far) / (1 - overlap[BLOCK] ** 2)
    other = np.r_[0, weight[:0:-1]]
    analysis = np.r_[other, weight]
    synthesis = analysis / np.tile(weight**2 + other**2, 2)
    return np.array([analysis], np.float32), np.array([synthesis], np.float32)


ANALYSIS, SYNTHESIS = _windows()


@allocating_kernel
def cancel(
    microphones: Floats, played: Floats, taps: Floats, start: int, frames: Floats, out: Floats
) -> None:
    """Subtract the echo from (n, mics), which begin at `start` in the block.

    frames (2 * mics, FRAME) holds the last block and this one: as heard, then the echo, which so
    far lacks the block's own. That is summed for four microphones and a whole lane of samples at
    a time, even if fewer have come, so that the result does not depend on where calls end.
    """
    mics, refs, stop = microphones.shape[1], len(played), start + len(microphones)
    fresh, sums = np.empty((refs, WIDTH + BLOCK), np.float32), np.empty((4, WIDTH), np.float32)
    for r in range(refs):
        write(fresh, r, 0, zero_real())
        for n in range(0, stop, WIDTH):
            write(fresh, r, WIDTH + n, read(played, r, HISTORY + n))
    for four in range(0, mics, 4):
        i, j, k = min(four + 1, mics - 1), min(four + 2, mics - 1), min(four + 3, mics - 1)
        for first in range(start - start % WIDTH, stop, WIDTH):
            a = b = c = d = zero_real()
            for r in range(refs):
                for lag in range(first + WIDTH):
                    x, tap = read(fresh, r, WIDTH + first - lag), BLOCK + lag
                    a += x * taps[four * refs + r, tap]
                    b += x * taps[i * refs + r, tap]
                    c += x * taps[j * refs + r, tap]
                    d += x * taps[k * refs + r, tap]
            write(sums, 0, 0, a)
            write(sums, 1, 0, b)
            write(sums, 2, 0, c)
            write(sums, 3, 0, d)
            for m in range(four, k + 1):
                for n in range(max(first, start), min(first + WIDTH, stop)):
                    heard = microphones[n - start, m]
                    echo = frames[mics + m, BLOCK + n] + sums[m - four, n - first]
                    # A muted microphone or a gap has no echo, and says nothing about the path.
                    if heard == 0 and frames[m, BLOCK + n - 1] == 0:
                        echo = np.float32(0)
                    frames[m, BLOCK + n], frames[mics + m, BLOCK + n] = heard, echo
                    out[n - start, m] = heard - echo


@kernel
def queue(x: Floats, new: Floats, count: int, gains: Floats, errors: Floats, work: Floats) -> None:
    """Put the errors `new` after `count` waiting steps, less what those will remove from them.

    Step s is gains[s] · errors[s], of shapes (steps * len(x)) and (steps * mics). In the frame with
    the references' spectra x it would have added (xᵀ gains[s]) · errors[s] to the echo.
    """
    n, mics = len(x), len(errors) // MOST_WAITING
    for step in range(count):
        for g in range(GROUPS):
            share = zero()
            for i in range(n):
                share += load(x, i, g) * load(gains, step * n + i, g)
            store(work, step, g, share)
    # One microphone at a time: rows are 4 KiB apart, so many at once evict each other from cache.
    for m in range(mics):
        for g in range(GROUPS):
            left = load(new, m, g)
            for step in range(count):
                left -= load(work, step, g) * load(errors, step * mics + m, g)
            store(errors, count * mics + m, g, left)


@kernel
def correct(
    gains: Floats, errors: Floats, count: int, leads: Indices, taps: Floats, work: Floats
) -> None:
    """Add the waiting steps to taps (mics * refs, BLOCK + TAPS + BLOCK), whose padding is scratch.

    Part p of a step for reference r is centred on the lag leads[r] + p · BLOCK.
    """
    refs, mics = len(leads), len(taps) // len(leads)
    for row in range(len(taps)):
        m, r = row // refs, row % refs
        for p in range(PARTITIONS):
            for g in range(GROUPS):
                change = zero()
                for step in range(count):
                    gain = load(gains, (step * refs + r) * PARTITIONS + p, g)
                    change += gain * load(errors, step * mics + m, g)
                store(work, 0, g, change * (1 / BLOCK))
            inverse(work, 0)
            for g in range(GROUPS):
                change, n = load(work, 0, g), g * WIDTH
                at = leads[r] + p * BLOCK + n
                before = read(taps, row, at) - imag(change) * read(SYNTHESIS, 0, n)
                after = read(taps, row, at + BLOCK) + real(change) * read(SYNTHESIS, 0, BLOCK + n)
                write(taps, row, at, before)
                write(taps, row, at + BLOCK, after)
        for n in range(0, BLOCK, WIDTH):
            write(taps, row, n, zero_real())
            write(taps, row, taps.shape[1] - BLOCK + n, zero_real())


@kernel
def partition(taps: Floats, weights: Floats, responses: Floats, powers: Floats) -> None:
    """The spectrum of each block of taps, and their mean powers (refs * PARTITIONS, BLOCK)."""
    powers[:] = 0
    for i in range(len(responses)):
        row, first = i // PARTITIONS, (i % PARTITIONS + 1) * BLOCK
        for g in range(GROUPS):
            store(responses, i, g, pair(read(taps, row, first + g * WIDTH), zero_real()))
        forward(responses, i)
        m, own = i // len(powers), i % len(powers)
        for g in range(GROUPS):
            mean = read(powers, own, g * WIDTH) + weights[m] * power(load(responses, i, g))
            write(powers, own, g * WIDTH, mean)


@kernel
def predict(responses: Floats, spectra: Floats, echo: Floats, work: Floats) -> None:
    """The echo in the last block, and what it and earlier ones leave in the next: (mics, FRAME).

    spectra (refs * (PARTITIONS + 1)) are of what was played, the first ending with the next block,
    as zeros.
    """
    n = len(responses) // len(echo)
    for m in range(len(echo)):
        for g in range(GROUPS):
            store(work, 0, g, zero())
            store(work, 1, g, zero())
        for i in range(n):
            frame = i + i // PARTITIONS
            for g in range(GROUPS):
                h = load(responses, m * n + i, g)
                store(work, 0, g, load(work, 0, g) + h * load(spectra, frame + 1, g))
                store(work, 1, g, load(work, 1, g) + h * load(spectra, frame, g))
        for half in range(2):
            inverse(work, half)
            for g in range(GROUPS):
                write(echo, m, half * BLOCK + g * WIDTH, imag(load(work, half, g)) * (1 / BLOCK))


class Paths:
    """Taking a step costs two transforms a partition, so small steps wait and go together."""

    def __init__(self, mics: int, references: int) -> None:
        n = references * PARTITIONS
        self.taps = layout.aligned((mics, references, BLOCK + TAPS + BLOCK))
        self.leads = np.zeros(references, np.int64)
        """The tap on which each reference's first subband tap is centred."""
        self.powers = layout.aligned((n, BLOCK))
        self._responses = new_spectra(mics * n)
        self._spectra, self._work = new_spectra(n + references), new_spectra(MOST_WAITING)
        self._gains, self._errors = new_spectra(MOST_WAITING * n), new_spectra(MOST_WAITING * mics)
        self._waiting, self._shares = 0, 0.0
        self._is_stale = False

    @property
    def rows(self) -> Floats:
        """The taps as (mics * refs, time)."""
        return self.taps.reshape(-1, self.taps.shape[2])

    def step(self, x: Floats, gains: Floats, errors: Floats, share: float) -> None:
        """Steps wait until their shares of the error that they should remove add up to one."""
        self._gains[self._waiting * len(x) :][: len(x)] = gains
        queue(x, errors, self._waiting, self._gains, self._errors, self._work)
        self._waiting, self._shares = self._waiting + 1, self._shares + share
        if self._waiting == MOST_WAITING or self._shares > 1:
            self.settle()

    def settle(self) -> None:
        """Take the waiting steps. Call it before changing `taps` or `leads`."""
        if self._waiting:
            correct(self._gains, self._errors, self._waiting, self.leads, self.rows, self._work)
        self._waiting, self._shares, self._is_stale = 0, 0.0, True

    def predict(self, played: Floats, weights: Floats, echo: Floats) -> None:
        if self._is_stale:
            partition(self.rows, weights, self._responses, self.powers)
            self._is_stale = False
        analyse(played, HISTORY - BLOCK, FLAT, self._spectra)
        predict(self._responses, self._spectra, echo, self._work)

    def move(self, r: int, earlier: int, lead: int) -> None:
        """Move a reference's taps towards lag 0."""
        self.settle()
        taps, first = self.taps[:, r, BLOCK:-BLOCK], TAPS + min(max(earlier, -TAPS), TAPS)
        taps[:] = np.pad(taps, ((0, 0), (TAPS, TAPS)))[:, first : first + TAPS]
        self.leads[r] = lead
