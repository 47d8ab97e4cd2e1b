"""What happens to every frame: it is weighed, and the frame that begins now is predicted."""

import numpy as np

from halfbeam.frontend.dereverberation.state import BATCH, FRAME, LAG, LOST, WINDOW
from halfbeam.kernels import fourier, hermitian
from halfbeam.kernels.hermitian import TINY
from halfbeam.kernels.jit import Floats, kernel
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
NEIGHBOURS = 0.25  # what the bins on either side add to a variance
EVIDENCE_RATE = 1 / 125  # 2 s
TRUST = 2.0  # the best scale of a prediction, times this, is used: see `predict`
HEADROOM = 2.0  # of a prediction's power over that of the newest frame


@kernel
def move_on(samples: Floats) -> None:
    """Move (FRAME, M) on by a hop, with zeros coming in."""
    flat = samples.reshape(-1)
    older, newer = flat[: flat.size // 2], flat[flat.size // 2 :]
    for n in range(len(older)):
        older[n], newer[n] = newer[n], 0


@kernel
def analyse(samples: Floats, gains: Floats, signals: Floats, out: Floats) -> None:
    """gains[0] · samples (FRAME, M) -> out, lanes (M). Then move the samples on by a hop."""
    mics = samples.shape[1]
    for first in range(0, mics, WIDTH):
        gain = read(gains, 0, first)
        for n in range(FRAME):
            store(signals, 0, n, WINDOW[n] * gain * read(samples, n, first))
        fourier.forward(signals, out, first, min(mics - first, WIDTH))
    move_on(samples)


@kernel
def synthesise(spectrum: Floats, gains: Floats, signals: Floats, late: Floats) -> None:
    """Move late (FRAME, M) on by a hop, and add gains[1] · the frame of spectrum, lanes (M)."""
    mics = late.shape[1]
    move_on(late)
    for first in range(0, mics, WIDTH):
        fourier.inverse(spectrum, first, min(mics - first, WIDTH), signals)
        gain = read(gains, 1, first)
        for n in range(FRAME):  # Lanes past the last channel add zero to what follows.
            added = WINDOW[n] * gain * load_real(signals, 0, n)
            write(late, n, first, read(late, n, first) + added)


@kernel
def remember(spectrum: Floats, sources: np.ndarray, t: int, frames: Floats, past: Floats) -> None:
    mics, count = spectrum.shape[1], len(sources)
    for g in range(len(past)):
        for m in range(mics):
            store(frames, g, t % BATCH * mics + m, load(spectrum, g, m))
        for k in range(past.shape[1] - 1, count - 1, -1):
            store(past, g, k, load(past, g, k - count))
        for r in range(count):
            store(past, g, r, zero() if sources[r] == LOST else load(spectrum, g, sources[r]))


@kernel
def judge(
    past: Floats,
    expected: Floats,
    t: int,
    whitener: Floats,
    levels: Floats,
    evidence: Floats,
    pair: Floats,
    variance: Floats,
) -> None:
    """Compare the sources' newest frame x with its prediction p, both spatially whitened.

    Whitening gives a say to the weak directions, which a beamformer listens to as much as to the
    strong ones. The evidence sums Re(pᴴx) / v and |p|² / v, where v = |x|² + |p|² favours
    neither side. Their ratio is the scale at which predictions fit frames that they had not seen.
    The variance of what remains is |x − αp|², with a floor. pair: scratch, one band's lanes (2R).
    """
    count = expected.shape[1] // LAG
    for g in range(len(past)):
        for r in range(count):
            store(pair, 0, r, load(past, g, r))
            store(pair, 0, count + r, load(expected, g, t % LAG * count + r))
        hermitian.whiten(whitener[g : g + 1], pair, count, pair)
        share = scale(evidence[g, 0], evidence[g, 1])
        heard = predicted = agreed = left = zero_real()
        for r in range(count):
            x, p = load(pair, 0, r), load(pair, 0, count + r)
            heard += power(x)
            predicted += power(p)
            agreed += real(x * conj(p))
            left += power(x - share * p)
        weight = 1 / (heard + predicted + TINY)
        rate = EVIDENCE_RATE * total(heard / (heard + TINY)) / WIDTH  # silence is no evidence
        evidence[g, 0] += rate * (total(agreed * weight) - evidence[g, 0])
        evidence[g, 1] += rate * (total(predicted * weight) + TINY - evidence[g, 1])

        before = zero_real()
        for age in range(levels.shape[1] - 1, 0, -1):
            store(levels, g, age, load_real(levels, g, age - 1))
            before += load_real(levels, g, age)
        store(levels, g, 0, heard)
        store(variance, g, 0, left + FLOOR / (levels.shape[1] - 1) * before)


@kernel
def scale(agreed: float, predicted: float) -> float:
    """α, the share of its prediction that a band subtracts."""
    return min(max(TRUST * agreed / (predicted + TINY), 0.0), 1.0)


@kernel
def weigh(variance: Floats, t: int, weights: Floats) -> None:
    """1 / λ for each bin, or zero in silence."""
    flat = variance.reshape(-1)
    for k in range(len(flat)):
        smooth = flat[k] + NEIGHBOURS * (flat[max(k - 1, 0)] + flat[min(k + 1, len(flat) - 1)])
        weights[k // WIDTH, t % BATCH, k % WIDTH] = 1 / smooth if smooth > TINY else 0


@kernel
def predict(
    filters: Floats,
    past: Floats,
    sources: np.ndarray,
    t: int,
    evidence: Floats,
    expected: Floats,
    spectrum: Floats,
) -> None:
    """Replace the spectrum of frame t, lanes (M), with the reverberation of frame t + LAG: α gᴴz.

    α falls to zero where predicting does not pay, as in a crowd or a dry room. And reverberation
    only dies away, so a prediction well above what a channel has just heard is scaled down: that
    is how a failing microphone shows, long before the statistics know. All channels share both
    factors, which keeps the directions of what remains.
    """
    mics, count = spectrum.shape[1], len(sources)
    size = filters.shape[1] // mics
    for g in range(len(past)):
        allowed = 1.0
        for m in range(mics):
            heard = total(power(load(spectrum, g, m)))
            late = hermitian.inner(filters, m * size, past, 0, size, g)
            allowed = min(allowed, (HEADROOM * heard + TINY) / (total(power(late)) + TINY))
            store(spectrum, g, m, late)
        limit = np.sqrt(allowed)
        for r in range(count):
            late = zero() if sources[r] == LOST else load(spectrum, g, sources[r])
            store(expected, g, t % LAG * count + r, limit * late)
        share = limit * scale(evidence[g, 0], evidence[g, 1])
        for m in range(mics):
            store(spectrum, g, m, share * load(spectrum, g, m))
