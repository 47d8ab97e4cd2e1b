"""What happens to every frame: it is weighed, and the frame that begins now is predicted."""

import numpy as np

from halfbeam.frontend.dereverberation import state
from halfbeam.frontend.dereverberation.state import BATCH, FRAME, HOP, LAG, LOST, WINDOW, step
from halfbeam.kernels import fourier, hermitian
from halfbeam.kernels.hermitian import TINY
from halfbeam.kernels.jit import Floats, Indices
from halfbeam.kernels.lanes import (
    WIDTH,
    conj,
    load,
    load_real,
    power,
    real,
    store,
    total,
    zero,
    zero_real,
)
from halfbeam.kernels.vectors import read, write

FLOOR = 0.015  # of the regressors' power, so that no sudden silence outweighs all that was heard
NEIGHBOURS = 0.25  # the share of its variance that a bin adds to those on either side
FIT_RATE = 1 / 125  # a frame, so 2 s
HEADROOM = 2.0  # in power, of a prediction over the newest frame
PERIODIC = 0.04  # squared coherence; speech has 0.02 and a monotone 0.15. At twice this, α is 0
VOICED_BANDS = 4000 // 500


@step
def analyse(samples: Floats, late: Floats, gains: Floats, signals: Floats, out: Floats) -> None:
    """The frame of gains[0] · samples -> out, lanes (M). Then both signals move on by a hop."""
    mics = samples.shape[1]
    for first in range(0, mics, WIDTH):
        gain = read(gains, 0, first)
        for n in range(FRAME):
            store(signals, 0, n, WINDOW[n] * gain * read(samples, n, first))
        fourier.forward(signals, out, first, min(mics - first, WIDTH))
    for n in range(0, HOP * mics, WIDTH):
        write(samples, 0, n, read(samples, HOP, n))
        write(late, 0, n, read(late, HOP, n))
        write(late, HOP, n, zero_real())


@step
def synthesise(spectrum: Floats, gains: Floats, signals: Floats, late: Floats) -> None:
    """Add gains[1] · the frame of spectrum, lanes (M), to late."""
    mics = late.shape[1]
    for first in range(0, mics, WIDTH):
        fourier.inverse(spectrum, first, min(mics - first, WIDTH), signals)
        gain = read(gains, 1, first)
        for n in range(FRAME):  # Lanes past the last channel add zero to what follows.
            added = WINDOW[n] * gain * load_real(signals, 0, n)
            write(late, n, first, read(late, n, first) + added)


@step
def remember(
    spectrum: Floats,
    sources: Indices,
    expected: Floats,
    t: int,
    frames: Floats,
    past: Floats,
    pairs: Floats,
) -> None:
    """Keep frame t. pairs gets its sources, and then what was predicted for them."""
    mics, count = spectrum.shape[1], len(sources)
    for g in range(len(past)):
        for m in range(mics):
            store(frames, g, t % BATCH * mics + m, load(spectrum, g, m))
        for k in range(past.shape[1] - 1, count - 1, -1):
            store(past, g, k, load(past, g, k - count))
        for r in range(count):
            x = zero() if sources[r] == LOST else load(spectrum, g, sources[r])
            store(past, g, r, x)
            store(pairs, g, r, x)
            store(pairs, g, count + r, load(expected, g, t % LAG * count + r))


@step
def periodicity(past: Floats, count: int, tones: Floats) -> float:
    """The mean squared coherence of a bin with itself LAG frames before, over the last 2 s.

    Reverberation has next to none: it takes many channels and frames to predict. A steady pitch
    has much, and then the prediction holds the voice itself. tones: the means of γ and of 1.
    """
    coherent, heard = zero_real(), zero_real() + TINY
    for g in range(VOICED_BANDS):
        product, level = zero(), zero_real()
        for r in range(count):
            x, before = load(past, g, r), load(past, g, LAG * count + r)
            product += x * conj(before)
            level += 0.5 * (power(x) + power(before))
        rate = FIT_RATE / (level + TINY)  # so silence changes nothing
        mean = load(tones, g, 0) + rate * (product - level * load(tones, g, 0))
        weight = load(tones, g, 1) + rate * (level - level * load(tones, g, 1))
        store(tones, g, 0, mean)
        store(tones, g, 1, weight)
        coherent += power(mean)
        heard += power(weight)
    return float(total(coherent) / total(heard))


@step
def weigh(
    pairs: Floats, t: int, levels: Floats, fit: Floats, variance: Floats, weights: Floats
) -> None:
    """Compare the sources' newest frame x with its prediction p, both spatially whitened.

    Whitening gives a say to the weak directions, which a beamformer listens to as much as to the
    strong ones. fit holds the means of Re(pᴴx) / v and |p|² / v, where v = |x|² + |p|² favours
    neither side; and α, twice their ratio, which is the largest scale that does no harm.
    The weight is 1 / λ, with λ = |x − αp|² and a floor, or zero in silence.
    """
    count, ages = pairs.shape[1] // 2, levels.shape[1] - 1
    for g in range(len(pairs)):
        heard = predicted = agreed = left = before = zero_real()
        for r in range(count):
            x, p = load(pairs, g, r), load(pairs, g, count + r)
            heard += power(x)
            predicted += power(p)
            agreed += real(x * conj(p))
            left += power(x - fit[g, 2] * p)
        v = heard + predicted + TINY
        rate = FIT_RATE * total(heard / (heard + TINY)) / WIDTH  # silence is no evidence
        fit[g, 0] += rate * (total(agreed / v) - fit[g, 0])
        fit[g, 1] += rate * (total(predicted / v) + TINY - fit[g, 1])
        fit[g, 2] = min(max(2 * fit[g, 0] / (fit[g, 1] + TINY), 0.0), 1.0)

        for age in range(ages, 0, -1):
            store(levels, g, age, load_real(levels, g, age - 1))
            before += load_real(levels, g, age)
        store(levels, g, 0, heard)
        write(variance, 0, 1 + g * WIDTH, left + FLOOR / ages * before)
    for g in range(len(pairs)):
        k = g * WIDTH
        beside = read(variance, 0, k) + read(variance, 0, k + 2)
        v = read(variance, 0, k + 1) + NEIGHBOURS * beside
        store(weights, g, t % BATCH, v / (v + TINY) / (v + TINY))


@step
def predict(
    filters: Floats,
    past: Floats,
    sources: Indices,
    t: int,
    fit: Floats,
    coherence: float,
    expected: Floats,
    spectrum: Floats,
) -> None:
    """Replace the spectrum of frame t, lanes (M), with the reverberation of frame t + LAG: α gᴴz.

    α falls to zero where predicting does not pay, as in a crowd or a dry room, and for a steady
    pitch. And reverberation only dies away, so a prediction well above what a channel has just
    heard is scaled down: that is how a failing microphone shows, long before the statistics know.
    All channels share these factors, which keeps the directions of what remains.
    """
    mics, count = spectrum.shape[1], len(sources)
    size, aperiodic = filters.shape[1] // mics, min(max(2 - coherence / PERIODIC, 0.0), 1.0)
    for g in range(len(past)):
        allowed = 1.0
        for m in range(mics):
            heard = total(power(load(spectrum, g, m)))
            late = hermitian.inner(filters, m * size, past, 0, state.regressors_of(g, size), g)
            allowed = min(allowed, (HEADROOM * heard + TINY) / (total(power(late)) + TINY))
            store(spectrum, g, m, late)
        limit = np.sqrt(allowed)
        for r in range(count):
            late = zero() if sources[r] == LOST else load(spectrum, g, sources[r])
            store(expected, g, t % LAG * count + r, limit * late)
        for m in range(mics):
            store(spectrum, g, m, limit * aperiodic * fit[g, 2] * load(spectrum, g, m))
