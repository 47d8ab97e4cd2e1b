"""The odd-frequency DFT of a frame, on lanes: X(ω) = Σₙ x[n] e^(−jωn), ω = 2π (2k − ½) / FRAME.

At these frequencies e^(−jω BLOCK) = j, so a real frame is transformed as the BLOCK complex numbers
"first half + j second half", with no bin left over and no step to untangle them. Products are
convolutions in which what wraps round changes sign, which overlap-save discards anyway.

The canceller does some twenty transforms a block for each microphone, between small steps in one
kernel. These are several times faster than a library's, since they leave the bins in the order
in which the butterflies put them: `OMEGA` says which is which.

A spectrum is a row of an array (rows, GROUPS, 2 * WIDTH). Powers are (rows, BLOCK).
"""

import numpy as np

from halfbeam.frontend.echo.constants import BLOCK, FRAME, GROUPS
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats, kernel
from halfbeam.kernels.lanes import WIDTH, conj, load, store
from halfbeam.kernels.vectors import high1, high2, high4, high8, low1, low2, low4, low8, pair, read
from halfbeam.limits import OUTPUT_RATE

PAIRS = GROUPS // 2
ACROSS, WITHIN = 5, 4  # stages between groups, then between the lanes of two groups


def _plan() -> tuple[Floats, Doubles]:
    """The twiddles (stages, PAIRS) as lanes, and each bin's ω.

    A frame is a polynomial modulo z^BLOCK − j. Each stage splits a remainder modulo z²ⁿ − w² into
    those modulo zⁿ − w and zⁿ + w. This follows the angle of w² through every place.
    """
    angles = np.full((GROUPS, WIDTH), np.pi / 2)
    lanes = np.arange(WIDTH)
    twiddles = layout.aligned((ACROSS + WITHIN, PAIRS, 2 * WIDTH))
    for stage, i in np.ndindex(ACROSS + WITHIN, PAIRS):
        span = max(PAIRS >> stage, 1)
        low = i + (i & -span)
        half = angles[low] / 2
        if stage >= ACROSS:
            apart = WIDTH >> (stage - ACROSS + 1)
            half = np.where(lanes & apart, angles[low + 1, lanes ^ apart], angles[low]) / 2
        twiddles[stage, i] = np.r_[np.cos(half), np.sin(half)]
        angles[low], angles[low + span] = half, half + np.pi
    return twiddles, np.angle(np.exp(-1j * angles.ravel()))


TWIDDLES, OMEGA = _plan()
HERTZ = abs(OMEGA) * OUTPUT_RATE / (2 * np.pi)
SINE = np.sin(np.pi * (np.arange(FRAME) + 0.5) / FRAME).astype(np.float32)[None]


def new_spectra(rows: int) -> Floats:
    return layout.aligned((rows, GROUPS, 2 * WIDTH))


@kernel
def forward(spectra: Floats, row: int) -> None:
    """Turn "first half + j second half" into its spectrum, in place.

    The nine stages take three passes over memory: two stages, two more, and the last five.
    """
    for stage in range(0, 4, 2):
        span = PAIRS >> (stage + 1)
        for i in range(PAIRS // 2):
            n = i + (i & -span)
            g, w = n + (n & -2 * span), load(TWIDDLES, stage, n)
            a, b = load(spectra, row, g), load(spectra, row, g + span)
            c, d = load(spectra, row, g + 2 * span) * w, load(spectra, row, g + 3 * span) * w
            e, f = (
                (b + d) * load(TWIDDLES, stage + 1, n),
                (b - d) * load(TWIDDLES, stage + 1, n + span),
            )
            store(spectra, row, g, a + c + e)
            store(spectra, row, g + span, a + c - e)
            store(spectra, row, g + 2 * span, a - c + f)
            store(spectra, row, g + 3 * span, a - c - f)
    for i in range(PAIRS):
        a, b = load(spectra, row, 2 * i), load(spectra, row, 2 * i + 1) * load(TWIDDLES, 4, i)
        a, b = low8(a + b, a - b), high8(a + b, a - b) * load(TWIDDLES, 5, i)
        a, b = low4(a + b, a - b), high4(a + b, a - b) * load(TWIDDLES, 6, i)
        a, b = low2(a + b, a - b), high2(a + b, a - b) * load(TWIDDLES, 7, i)
        a, b = low1(a + b, a - b), high1(a + b, a - b) * load(TWIDDLES, 8, i)
        store(spectra, row, 2 * i, a + b)
        store(spectra, row, 2 * i + 1, a - b)


@kernel
def inverse(spectra: Floats, row: int) -> None:
    """Undo `forward`, but for a factor of BLOCK."""
    for i in range(PAIRS):
        a, b = load(spectra, row, 2 * i), load(spectra, row, 2 * i + 1)
        a, b = a + b, (a - b) * conj(load(TWIDDLES, 8, i))
        a, b = low1(a, b) + high1(a, b), (low1(a, b) - high1(a, b)) * conj(load(TWIDDLES, 7, i))
        a, b = low2(a, b) + high2(a, b), (low2(a, b) - high2(a, b)) * conj(load(TWIDDLES, 6, i))
        a, b = low4(a, b) + high4(a, b), (low4(a, b) - high4(a, b)) * conj(load(TWIDDLES, 5, i))
        a, b = low8(a, b) + high8(a, b), (low8(a, b) - high8(a, b)) * conj(load(TWIDDLES, 4, i))
        store(spectra, row, 2 * i, a)
        store(spectra, row, 2 * i + 1, b)
    for stage in range(2, -1, -2):
        span = PAIRS >> (stage + 1)
        for i in range(PAIRS // 2):
            n = i + (i & -span)
            g, w = n + (n & -2 * span), conj(load(TWIDDLES, stage, n))
            a, b = load(spectra, row, g), load(spectra, row, g + span)
            a, b = a + b, (a - b) * conj(load(TWIDDLES, stage + 1, n))
            c, d = load(spectra, row, g + 2 * span), load(spectra, row, g + 3 * span)
            c, d = c + d, (c - d) * conj(load(TWIDDLES, stage + 1, n + span))
            store(spectra, row, g, a + c)
            store(spectra, row, g + span, b + d)
            store(spectra, row, g + 2 * span, (a - c) * w)
            store(spectra, row, g + 3 * span, (b - d) * w)


@kernel
def analyse(signals: Floats, start: int, window: Floats, spectra: Floats) -> None:
    """The spectra of windowed frames, each signal's in turn, going back a block at a time.

    signals (n, time), window (1, FRAME), spectra (n * frames). The first frame begins at `start`.
    """
    frames = len(spectra) // len(signals)
    for row in range(len(spectra)):
        signal, first = row // frames, start - row % frames * BLOCK
        for g in range(GROUPS):
            n = g * WIDTH
            early = read(signals, signal, first + n) * read(window, 0, n)
            late = read(signals, signal, first + BLOCK + n) * read(window, 0, BLOCK + n)
            store(spectra, row, g, pair(early, late))
        forward(spectra, row)
