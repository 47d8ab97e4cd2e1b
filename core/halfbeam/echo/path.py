"""The echo paths: an FIR filter from each loudspeaker to each microphone, with no delay.

The echo of earlier blocks is predicted by partitioned overlap-save when a block begins. That of
the block itself is added sample by sample.
"""

import numpy as np

from halfbeam.echo.sizes import BLOCK, FRAME, GROUPS, HISTORY, PARTITIONS, TAPS, Integers
from halfbeam.echo.transform import SINE, analyse, forward, inverse, new_spectra
from halfbeam.echo.vectors import pair, read, write
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH, imag, load, power, real, store, zero, zero_real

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


@kernel
def cancel(
    microphones: Floats, played: Floats, head: Floats, start: int, frames: Floats, out: Floats
) -> None:
    """Subtract the echo from (n, mics), which begin at `start` in the block.

    head (groups of mics * refs, BLOCK * WIDTH) is the first partition, a microphone a lane.
    frames (2 * mics, FRAME) holds the last block and this one: as heard, then the echo.
    """
    mics, refs = microphones.shape[1], len(played)
    sums = np.empty((1, WIDTH), np.float32)
    for group in range(len(head) // refs):
        for n in range(len(microphones)):
            now = start + n
            a = b = c = d = zero_real()
            for r in range(refs):
                row, whole = group * refs + r, (now + 1) // 4 * 4
                for k in range(0, whole, 4):
                    at = np.uint64(HISTORY + now - k - 3)
                    a += read(head, row, k * WIDTH) * played[r, at + np.uint64(3)]
                    b += read(head, row, (k + 1) * WIDTH) * played[r, at + np.uint64(2)]
                    c += read(head, row, (k + 2) * WIDTH) * played[r, at + np.uint64(1)]
                    d += read(head, row, (k + 3) * WIDTH) * played[r, at]
                for k in range(whole, now + 1):
                    a += read(head, row, k * WIDTH) * played[r, HISTORY + now - k]
            write(sums, 0, 0, a + b + c + d)
            for m in range(group * WIDTH, min(mics, (group + 1) * WIDTH)):
                heard = frames[m, BLOCK + now] = microphones[n, m]
                echo = frames[mics + m, BLOCK + now] + sums[0, m - group * WIDTH]
                # A muted microphone or a gap has no echo in it, and says nothing about the path.
                if heard == 0 and frames[m, BLOCK + now - 1] == 0:
                    echo = heard
                frames[mics + m, BLOCK + now] = echo
                out[n, m] = heard - echo


@kernel
def correct(gains: Floats, errors: Floats, leads: Integers, taps: Floats, work: Floats) -> None:
    """Add the subband steps gains[r, p] · errors[m] to taps (mics * refs, BLOCK + TAPS + BLOCK).

    Step p of reference r is centred on the lag leads[r] + p · BLOCK. The padding is scratch.
    """
    refs = len(leads)
    for row in range(len(taps)):
        m, r = row // refs, row % refs
        for p in range(PARTITIONS):
            for g in range(GROUPS):
                store(work, 0, g, load(gains, r * PARTITIONS + p, g) * load(errors, m, g))
            inverse(work, 0)
            for g in range(GROUPS):
                step, n = load(work, 0, g) * (1 / BLOCK), g * WIDTH
                before = leads[r] + p * BLOCK + n
                after = before + BLOCK
                write(
                    taps, row, before, read(taps, row, before) - imag(step) * read(SYNTHESIS, 0, n)
                )
                write(
                    taps,
                    row,
                    after,
                    read(taps, row, after) + real(step) * read(SYNTHESIS, 0, BLOCK + n),
                )
        for n in range(0, BLOCK, WIDTH):
            write(taps, row, n, zero_real())
            write(taps, row, taps.shape[1] - BLOCK + n, zero_real())


@kernel
def predict(
    taps: Floats,
    spectra: Floats,
    head: Floats,
    echo: Floats,
    powers: Floats,
    weights: Floats,
    work: Floats,
) -> None:
    """The echo in the last block, and what it and earlier ones leave in the next: (mics, FRAME).

    spectra (refs * (PARTITIONS + 1)) are of what was played, the first ending with the next block,
    as zeros. powers (refs * PARTITIONS, BLOCK) gets Σₘ weightsₘ |Hₘ|² of each partition.
    """
    refs = len(taps) // len(echo)
    powers[:] = 0
    for m in range(len(echo)):
        for g in range(GROUPS):
            store(work, 1, g, zero())
            store(work, 2, g, zero())
        for r in range(refs):
            row = m * refs + r
            for k in range(BLOCK):
                head[m // WIDTH * refs + r, k * WIDTH + m % WIDTH] = taps[row, BLOCK + k]
            for p in range(PARTITIONS):
                for g in range(GROUPS):
                    store(
                        work, 0, g, pair(read(taps, row, (p + 1) * BLOCK + g * WIDTH), zero_real())
                    )
                forward(work, 0)
                frame, i = r * (PARTITIONS + 1) + p, r * PARTITIONS + p
                for g in range(GROUPS):
                    h = load(work, 0, g)
                    store(work, 1, g, load(work, 1, g) + h * load(spectra, frame + 1, g))
                    store(work, 2, g, load(work, 2, g) + h * load(spectra, frame, g))
                    write(powers, i, g * WIDTH, read(powers, i, g * WIDTH) + power(h) * weights[m])
        for half in range(2):
            inverse(work, 1 + half)
            for g in range(GROUPS):
                write(
                    echo, m, half * BLOCK + g * WIDTH, imag(load(work, 1 + half, g)) * (1 / BLOCK)
                )


class Paths:
    def __init__(self, mics: int, references: int) -> None:
        self.taps = layout.aligned((mics, references, BLOCK + TAPS + BLOCK))
        self.head = layout.aligned((layout.groups(mics) * references, BLOCK * WIDTH))
        self.powers = layout.aligned((references * PARTITIONS, BLOCK))
        self._rows = self.taps.reshape(mics * references, -1)
        self._spectra, self._work = new_spectra(references * (PARTITIONS + 1)), new_spectra(3)

    def correct(self, gains: Floats, errors: Floats, leads: Integers) -> None:
        correct(gains, errors, leads, self._rows, self._work)

    def predict(self, played: Floats, weights: Floats, echo: Floats) -> None:
        analyse(played, HISTORY - BLOCK, FLAT, self._spectra)
        predict(self._rows, self._spectra, self.head, echo, self.powers, weights, self._work)

    @staticmethod
    def shifted(taps: Floats, earlier: int) -> Floats:
        """One reference's padded taps (mics, time), moved towards lag 0."""
        moved = np.zeros_like(taps)
        first, stop = max(0, -earlier), min(TAPS, TAPS - earlier)
        if first < stop:
            moved[:, BLOCK + first : BLOCK + stop] = taps[
                :, BLOCK + first + earlier : BLOCK + stop + earlier
            ]
        return moved
