"""What the network is told about each band. No feature depends on the level or on the geometry.

The voice y and four microphones form a vector v, whose covariance is LLᴴ. In w = L⁻¹v, the first
entry is the voice over its usual level. The others are what the microphones hold besides the voice,
whitened: rivals, noise and reverberation. What is left of those in the voice rises and falls with
them.
"""

from typing import NamedTuple

import numpy as np

from halfbeam.kernels import fourier, hermitian, layout
from halfbeam.kernels.hermitian import TINY, row
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH, conj, load, power, real, store, zero_real
from halfbeam.render.denoise.frames import (
    ANALYSIS,
    BANDS,
    BINS,
    FRAME,
    LOWER,
    SHORT,
    UPPER_SHARE,
    WIDTHS,
)

MICS = 4
SIGNALS = 1 + MICS
POWERS = 6
FEATURES = 10

# Rates are shares of a frame, of which there are 200 a second.
LEVEL_RISE, LEVEL_FALL = 1 / 20, 1 / 400
LOUDEST = 3.0  # 13 dB over the level, or a first sound after quiet would rule the covariance
COVARIANCE_RATE = 1 / 500
ABSENT_SHARE = 0.1  # of that rate while the talker is silent, or a rival would become the voice
TAIL_RATE = 1 / 12
USUAL_RATE = 1 / 300
LOADING = 1e-4
FAINTEST = 1e-6
SILENCE = 1e-20
SCALE = 0.4  # of the logarithms, for a spread of about one


class Memory(NamedTuple):
    totals: Floats  # (3,) frames heard, the logarithm of the level, the frames in the covariance
    covariance: Floats  # Hermitian (SIGNALS)
    tracks: Floats  # (4, BANDS) two powers' tails, and two features' means


class Scratch(NamedTuple):
    signals: Floats  # for the transforms
    frames: Floats  # lanes (2 * SIGNALS) with the Nyquist bin: long frames, then short ones
    spectra: Floats  # lanes (2 * SIGNALS), those at the usual level
    factor: Floats  # Hermitian (SIGNALS)
    loading: Floats  # real lanes (1)
    powers: Floats  # real lanes (POWERS)
    bands: Floats  # (POWERS, BANDS)


def new_arrays() -> tuple[np.ndarray, ...]:
    """A Memory and a Scratch in one plain tuple, which is quicker to pass to a kernel."""
    triangle = SIGNALS * (SIGNALS + 1) // 2
    memory = Memory(layout.aligned((3,)), layout.zeros(BINS, triangle), layout.aligned((4, BANDS)))
    scratch = Scratch(
        fourier.new_signals(FRAME),
        layout.zeros(BINS + 1, 2 * SIGNALS),
        layout.zeros(BINS, 2 * SIGNALS),
        layout.zeros(BINS, triangle),
        layout.zeros(BINS, 1, real=True),
        layout.zeros(BINS, POWERS, real=True),
        layout.aligned((POWERS, BANDS)),
    )
    return (*memory, *scratch)


@kernel
def describe(samples: Floats, presence: float, arrays: tuple[np.ndarray, ...], out: Floats) -> None:
    """samples (SIGNALS, FRAME) -> out (BANDS, FEATURES). It leaves the spectra in `frames`."""
    totals, covariance, tracks, signals, frames, spectra, factor, loading, powers, bands = arrays
    heard = np.float32(0)
    for n in range(FRAME):
        store(signals, 0, n, zero_real())
        for i in range(SIGNALS):
            signals[0, n, i] = value = ANALYSIS[n] * samples[i, n]
            signals[0, n, SIGNALS + i] = SHORT[n] * samples[i, n]
            heard += value * value
    fourier.forward(signals, frames, 0, 2 * SIGNALS)
    if heard < SILENCE:  # There is nothing to filter, and nothing to learn.
        return

    totals[0] = min(totals[0] + 1, 1 / USUAL_RATE)
    step = np.log(heard / SIGNALS) - totals[1]
    totals[1] += step * max(LEVEL_RISE if step > 0 else LEVEL_FALL, 1 / totals[0] ** 2)
    totals[1] = max(totals[1], np.log(heard / SIGNALS) - LOUDEST)
    weight = ABSENT_SHARE + (1 - ABSENT_SHARE) * presence
    totals[2] = (1 - COVARIANCE_RATE * weight) * totals[2] + weight
    gain = np.exp(-totals[1] / 2)
    for g in range(len(spectra)):
        for i in range(2 * SIGNALS):
            store(spectra, g, i, gain * load(frames, g, i))
    learn(spectra, weight / totals[2], covariance, loading)
    hermitian.cholesky(covariance, loading, SIGNALS, factor)
    measure(spectra, factor, powers)
    summarise(powers, 1 / totals[0], bands, tracks, out)


@kernel
def learn(spectra: Floats, rate: float, covariance: Floats, loading: Floats) -> None:
    """Move the covariance towards the long frame's."""
    for g in range(len(spectra)):
        trace = zero_real()
        for i in range(SIGNALS):
            for j in range(i + 1):
                new = load(spectra, g, i) * conj(load(spectra, g, j)) + TINY
                old = load(covariance, g, row(i) + j)
                store(covariance, g, row(i) + j, (1 - rate) * old + rate * new)
            trace += real(load(covariance, g, row(i) + i))
        store(loading, g, 0, LOADING / SIGNALS * trace)


@kernel
def measure(spectra: Floats, factor: Floats, powers: Floats) -> None:
    """The voice, the rest, and both whitened in the long frame and then in the short one."""
    for g in range(len(spectra)):
        voice = load(spectra, g, 0)
        whitened = voice * real(load(factor, g, 0))
        rest = zero_real()
        for i in range(1, SIGNALS):
            rest += power(load(spectra, g, i) - load(factor, g, row(i)) * whitened)
        store(powers, g, 0, power(voice))
        store(powers, g, 1, rest / MICS)
    hermitian.whiten(factor, spectra, SIGNALS, spectra)
    for g in range(len(spectra)):
        for frame in range(2):
            rest = zero_real()
            for i in range(1, SIGNALS):
                rest += power(load(spectra, g, frame * SIGNALS + i))
            store(powers, g, 2 + 2 * frame, power(load(spectra, g, frame * SIGNALS)))
            store(powers, g, 3 + 2 * frame, rest / MICS)


@kernel
def summarise(powers: Floats, rate: float, bands: Floats, tracks: Floats, out: Floats) -> None:
    for p in range(POWERS):
        for b in range(BANDS):
            bands[p, b] = 0
    for k in range(BINS):
        for p in range(POWERS):
            value = powers[k // WIDTH, p, k % WIDTH]
            bands[p, LOWER[k]] += value - UPPER_SHARE[k] * value
            bands[p, LOWER[k] + 1] += UPPER_SHARE[k] * value
    for b in range(BANDS):
        for p in range(POWERS):
            bands[p, b] = bands[p, b] / WIDTHS[b] + FAINTEST
        for p in range(2):
            tracks[p, b] += TAIL_RATE * (bands[2 + p, b] - tracks[p, b])
        voice, whitened = bands[0, b], bands[2, b]
        out[b, 0] = SCALE / 2 * np.log(voice) + 0.5
        out[b, 1] = SCALE * np.log(bands[1, b] / voice)
        out[b, 2] = SCALE * np.log(whitened) + 0.5
        out[b, 3] = SCALE * np.log(bands[3, b] / whitened)
        out[b, 4] = SCALE * np.log(bands[4, b] / whitened) + 0.5
        out[b, 5] = SCALE * np.log(bands[5, b] / bands[4, b])
        out[b, 6] = SCALE * np.log(tracks[0, b] / whitened)
        out[b, 7] = SCALE * np.log(tracks[1, b] / tracks[0, b])
        for p in range(2):
            tracks[2 + p, b] += rate * (out[b, 2 + p] - tracks[2 + p, b])
            out[b, 8 + p] = tracks[2 + p, b]
