"""The DFT of sixteen real signals at once, one in each lane.

Samples arrive with channels side by side, and the other kernels want bins side by side. A library's
FFT wants neither, and copying to and from it took longer than the whole transform does here.

Signals are real lanes (1, N, WIDTH), for N up to LONGEST. Read as complex lanes, the same memory is
z = even samples + j · odd samples, whose DFT Z is half as long. With M = N / 2,

    X[k] = (Z[k] + Z*[M − k]) / 2 − j exp(−jπk / M) (Z[k] − Z*[M − k]) / 2
"""

from typing import Any

import numpy as np

from halfbeam.kernels import layout
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH, conj, load, real, store, zero, zero_real
from halfbeam.kernels.vectors import (
    high1,
    high2,
    high4,
    high8,
    low1,
    low2,
    low4,
    low8,
    pair,
    times_j,
)

LONGEST = 1024
HALF = LONGEST // 2
REVERSED = np.array([int(f"{n:09b}"[::-1], 2) for n in range(HALF)], np.int16)
_ANGLES = -2 * np.pi * np.arange(LONGEST) / LONGEST
ROOTS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1).astype(np.float32)


def new_signals(length: int) -> Floats:
    """With room after the samples for one group of bins, which the transforms need."""
    return layout.aligned((1, length + 2 * WIDTH, WIDTH))


@kernel
def root(n: int) -> Any:
    """exp(−2πjn / LONGEST) in every lane"""
    return pair(zero_real() + ROOTS[n, 0], ROOTS[n, 1])


@kernel
def split(z: Floats, size: int) -> None:
    """z -> Z in place, in bit-reversed order.

    z is a polynomial. Each pass splits its remainders modulo x⁴ⁿ − w⁴ into four modulo xⁿ − wjᵏ.
    """
    span, blocks = size // 4, 1
    if size & 0xAAAA:  # an odd power of two
        for n in range(size // 2):
            a, b = load(z, 0, n), load(z, 0, n + size // 2)
            store(z, 0, n, a + b)
            store(z, 0, n + size // 2, a - b)
        span, blocks = size // 8, 2
    while span:
        for block in range(blocks):
            turn = REVERSED[block] // 2
            w1, w2, w3 = root(turn), root(2 * turn), root(3 * turn)
            for n in range(4 * span * block, 4 * span * block + span):
                a, c = load(z, 0, n), load(z, 0, n + 2 * span) * w2
                b, d = load(z, 0, n + span) * w1, load(z, 0, n + 3 * span) * w3
                store(z, 0, n, (a + c) + (b + d))
                store(z, 0, n + span, (a + c) - (b + d))
                store(z, 0, n + 2 * span, (a - c) - times_j(b - d))
                store(z, 0, n + 3 * span, (a - c) + times_j(b - d))
        span, blocks = span // 4, blocks * 4


@kernel
def join(z: Floats, size: int) -> None:
    """Undo `split`, but for a factor of `size`."""
    span, blocks = 1, size // 4
    while blocks:
        for block in range(blocks):
            turn = REVERSED[block] // 2
            w1, w2, w3 = conj(root(turn)), conj(root(2 * turn)), conj(root(3 * turn))
            for n in range(4 * span * block, 4 * span * block + span):
                a, b = load(z, 0, n), load(z, 0, n + span)
                c, d = load(z, 0, n + 2 * span), load(z, 0, n + 3 * span)
                store(z, 0, n, (a + b) + (c + d))
                store(z, 0, n + span, ((a - b) + times_j(c - d)) * w1)
                store(z, 0, n + 2 * span, ((a + b) - (c + d)) * w2)
                store(z, 0, n + 3 * span, ((a - b) - times_j(c - d)) * w3)
        span, blocks = span * 4, blocks // 4
    for n in range(size - span):  # the odd pass, if there is one
        a, b = load(z, 0, n), load(z, 0, n + span)
        store(z, 0, n, a + b)
        store(z, 0, n + span, a - b)


@kernel
def transpose(z: Floats, first: int) -> None:
    """Exchange lanes and rows among the sixteen values from `first` on."""
    for n in range(first, first + 4):
        a, b, c, d = load(z, 0, n), load(z, 0, n + 4), load(z, 0, n + 8), load(z, 0, n + 12)
        a, b, c, d = low8(a, c), low8(b, d), high8(a, c), high8(b, d)
        store(z, 0, n, low4(a, b))
        store(z, 0, n + 4, high4(a, b))
        store(z, 0, n + 8, low4(c, d))
        store(z, 0, n + 12, high4(c, d))
    for n in range(first, first + WIDTH, 4):
        a, b, c, d = load(z, 0, n), load(z, 0, n + 1), load(z, 0, n + 2), load(z, 0, n + 3)
        a, b, c, d = low2(a, c), low2(b, d), high2(a, c), high2(b, d)
        store(z, 0, n, low1(a, b))
        store(z, 0, n + 1, high1(a, b))
        store(z, 0, n + 2, low1(c, d))
        store(z, 0, n + 3, high1(c, d))


@kernel
def forward(signals: Floats, out: Floats, first: int, count: int) -> None:
    """The first `count` signals' spectra go to lanes `out`, from index `first`.

    `out` may have any number of groups: bins past M are zero. The signals are lost.
    """
    size = signals.shape[1] // 2 - WIDTH
    step = HALF // size
    split(signals, size)
    for g in range(len(out)):
        for lane in range(WIDTH):
            k, value = g * WIDTH + lane, zero()
            if k <= size:
                a = load(signals, 0, REVERSED[k * step & HALF - 1])
                b = conj(load(signals, 0, REVERSED[-k * step & HALF - 1]))
                value = 0.5 * ((a + b) - times_j(a - b) * root(k * step))
            store(signals, 0, size + lane, value)
        transpose(signals, size)
        for i in range(count):
            store(out, g, first + i, load(signals, 0, size + i))


@kernel
def inverse(spectra: Floats, first: int, count: int, signals: Floats) -> None:
    """Undo `forward`. Bins that `spectra` lacks are zero, and so are the signals past `count`."""
    size = signals.shape[1] // 2 - WIDTH
    step = HALF // size
    highest = zero_real()
    for g in range(size // WIDTH + 1):
        for i in range(WIDTH):
            is_given = i < count and g < len(spectra)
            store(signals, 0, size + i, load(spectra, g, first + i) if is_given else zero())
        transpose(signals, size)
        if g * WIDTH == size:
            highest = real(load(signals, 0, size))
            break
        for lane in range(WIDTH):
            store(signals, 0, REVERSED[(g * WIDTH + lane) * step], load(signals, 0, size + lane))
    lowest, scale = real(load(signals, 0, 0)), 0.5 / size
    store(signals, 0, 0, scale * pair(lowest + highest, lowest - highest))
    for k in range(1, size // 2 + 1):
        here, mirror = REVERSED[k * step], REVERSED[HALF - k * step]
        a, b = load(signals, 0, here), conj(load(signals, 0, mirror))
        even, odd = scale * (a + b), times_j(a - b) * (scale * conj(root(k * step)))
        store(signals, 0, here, even + odd)
        store(signals, 0, mirror, conj(even - odd))
    join(signals, size)
