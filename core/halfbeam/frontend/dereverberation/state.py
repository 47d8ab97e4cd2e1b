"""The sizes of the dereverberator, and the arrays that its kernels share."""

from typing import NamedTuple, cast

import numba
import numpy as np

from halfbeam.kernels import fourier, layout
from halfbeam.kernels.jit import F, Floats, Indices
from halfbeam.kernels.lanes import WIDTH

FRAME = 512  # samples
HOP = FRAME // 2
LAG = FRAME // HOP  # frame t is predicted from frames t − LAG and older, which end before it begins
BATCH = 4  # frames that join a band's statistics together; `hermitian.accumulate` takes four
SHORT_FROM, SHORT = 3000 // 500, 24  # a band, and its regressors: higher echoes die away sooner
LOST = -1  # in place of a source that has failed
WINDOW = np.sin(np.pi * (np.arange(FRAME) + 0.5) / FRAME).astype(np.float32)


def step(function: F) -> F:
    """A part of the one kernel. As a kernel of its own, all that it calls would compile twice."""
    return cast(F, numba.njit(inline="always")(function))


@step
def regressors_of(g: int, most: int) -> int:
    """How many band g uses, from the newest on."""
    return most if g < SHORT_FROM else min(most, SHORT)


def model_size(mics: int) -> tuple[int, int, int]:
    """How many channels predict all the others, with how many frames each, in how many bins.

    A few channels hold nearly all that the past says about the reverberation, and the cost grows
    with their number times that of all channels. Above 4 kHz, the beam of a larger array leaves
    little reverberation. A band is WIDTH bins, or 500 Hz.
    """
    sources, regressors, bands = (min(mics, 6), 48, 16) if mics <= 8 else (4, 24, 8)
    return sources, min(regressors // sources, 14), bands * WIDTH


class Signal(NamedTuple):
    """What is left of the recent input. M channels, R of which are sources, with L taps each."""

    clock: Indices  # (1,) samples so far
    samples: Floats  # (FRAME, M) the frame that is being filled
    late: Floats  # (FRAME, M) the predicted reverberation, from the start of this hop
    frames: Floats  # lanes (BATCH * M), a ring of spectra
    past: Floats  # lanes ((BATCH + LAG + L) * R) the sources' spectra, newest first
    levels: Floats  # real lanes (LAG + L) their whitened power, newest first
    expected: Floats  # lanes (LAG * R), a ring of predictions for the sources
    weights: Floats  # real lanes (BATCH), a ring of 1 / λ
    tones: Floats  # lanes (2): see `prediction.periodicity`


class Model(NamedTuple):
    """What has been learnt. z holds the K = R * L regressors, and x the channels."""

    sources: Indices  # (R,) channels
    gains: Floats  # (2, M) what the input is multiplied by, and what the prediction is
    covariance: Floats  # Σ zzᴴ / λ, Hermitian (K)
    correlation: Floats  # Σ z x̄ / λ, lanes (M * K)
    seen: Floats  # real lanes (1), the frames in those sums
    filters: Floats  # lanes (M * K)
    whitener: Floats  # the Cholesky factor (R) of the sources' spatial covariance
    fit: Floats  # (bands, 3) of the predictions to later frames: see `prediction.weigh`


class Scratch(NamedTuple):
    signals: Floats  # for the transforms
    spectrum: Floats  # lanes (M)
    pairs: Floats  # lanes (2 * R)
    variance: Floats  # (1, bins + 2), with a zero at each end
    vectors: Floats  # one band's lanes (BATCH * K)
    vector: Floats  # one band's lanes (K)
    factor: Floats  # one band's Hermitian (K)
    numbers: Floats  # one band's real lanes (1)


def new_state(mics: int) -> tuple[Signal, Model, Scratch]:
    """Samples and gains have room after them, for a vector that starts at their last channel."""
    sources, taps, bins = model_size(mics)
    size = sources * taps
    signal = Signal(
        np.zeros(1, np.int64),
        layout.aligned((FRAME + WIDTH, mics)),
        layout.aligned((FRAME + WIDTH, mics)),
        layout.zeros(bins, BATCH * mics),
        layout.zeros(bins, (BATCH + LAG + taps) * sources),
        layout.zeros(bins, LAG + taps, real=True),
        layout.zeros(bins, LAG * sources),
        layout.zeros(bins, BATCH, real=True),
        layout.zeros(bins, 2),
    )
    model = Model(
        np.zeros(sources, np.int64),
        layout.aligned((2, mics + WIDTH)),
        layout.zeros(bins, size * (size + 1) // 2),
        layout.zeros(bins, mics * size),
        layout.zeros(bins, 1, real=True),
        layout.zeros(bins, mics * size),
        layout.zeros(bins, sources * (sources + 1) // 2),
        np.zeros((bins // WIDTH, 3), np.float32),
    )
    scratch = Scratch(
        fourier.new_signals(FRAME),
        layout.zeros(bins, mics),
        layout.zeros(bins, 2 * sources),
        layout.aligned((1, bins + 2)),
        layout.zeros(WIDTH, BATCH * size),
        layout.zeros(WIDTH, size),
        layout.zeros(WIDTH, size * (size + 1) // 2),
        layout.zeros(WIDTH, 1, real=True),
    )
    return signal, model, scratch
