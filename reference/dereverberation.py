"""`frontend.dereverberation` in NumPy, for a whole recording whose channels are all in use."""

import numpy as np

from halfbeam.frontend.dereverberation import learning, prediction, state
from halfbeam.frontend.dereverberation.dereverberator import SOLVE_EVERY
from halfbeam.frontend.dereverberation.state import BATCH, FRAME, HOP, LAG, WINDOW, model_size
from halfbeam.geometry import spread
from halfbeam.kernels.hermitian import TINY
from halfbeam.kernels.lanes import WIDTH
from halfbeam.manifold import Array


def power(values: Array) -> Array:
    return np.asarray((abs(values) ** 2).sum(axis=-1))


def by_band(values: Array) -> Array:
    return np.asarray(values.reshape(-1, WIDTH, *values.shape[1:]).sum(axis=1))


def dereverberate(samples: Array) -> Array:
    """(time, mics) -> the same. Frame t ends at sample t * HOP."""
    length, mics = samples.shape
    count, taps, bins = model_size(mics)
    band, turn = np.arange(bins) // WIDTH, SOLVE_EVERY // (bins // WIDTH)
    sources, size = spread(np.arange(mics), count), count * taps
    padded = np.pad(samples, ((FRAME, 0), (0, 0)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, FRAME, axis=0)[::HOP]
    frames = len(windows)
    # Negative indices reach the zeros at the end, which stand for the time before the start.
    X = np.zeros((frames + BATCH + LAG + taps, bins, mics), complex)
    X[:frames] = np.fft.rfft(windows * WINDOW)[..., :bins].transpose(0, 2, 1)
    predicted, levels, weights = np.zeros_like(X), np.zeros(X.shape[:2]), np.zeros(X.shape[:2])

    def regressors(t: int) -> Array:
        is_used = (band[:, None] < state.SHORT_FROM) | (np.arange(size) < state.SHORT)
        return np.asarray(is_used * np.hstack([X[t - LAG - k][:, sources] for k in range(taps)]))

    C, P = np.zeros((bins, size, size), complex), np.zeros((bins, size, mics), complex)
    G, seen = np.zeros_like(P), np.zeros(bins)
    whitening = np.tile(np.eye(count, dtype=complex), (bins, 1, 1))
    fit, late = np.zeros((2, bins // WIDTH)), np.zeros((length + 2 * FRAME, mics))
    scale, voiced = np.zeros(bins), slice(prediction.VOICED_BANDS * WIDTH)
    tones = np.zeros((2, voiced.stop), complex)

    for t in range(1, frames):
        x, p = (np.einsum("kij,kj->ki", whitening, v[t][:, sources]) for v in (X, predicted))
        levels[t] = power(x)
        floor = prediction.FLOOR * levels[t - np.arange(1, LAG + taps)].mean(axis=0)
        variance = np.pad(power(x - scale[:, None] * p) + floor, 1)
        variance = variance[1:-1] + prediction.NEIGHBOURS * (variance[:-2] + variance[2:])
        weights[t] = variance / (variance + TINY) ** 2
        v = power(x) + power(p) + TINY
        news = by_band((x * p.conj()).real.sum(axis=1) / v), by_band(power(p) / v) + TINY
        rate = prediction.FIT_RATE * by_band(levels[t] / (levels[t] + TINY)) / WIDTH
        fit += rate * (news - fit)
        scale = np.clip(2 * fit[0] / (fit[1] + TINY), 0, 1)[band]

        now, before = (X[s, voiced][:, sources] for s in (t, t - LAG))
        level = (power(now) + power(before)) / 2
        products = np.array([(now * before.conj()).sum(axis=1), level])
        tones += prediction.FIT_RATE * (products - level * tones) / (level + TINY)
        coherence = power(tones[0]) / (power(tones[1]) + WIDTH * TINY)
        aperiodic = np.clip(2 - coherence / prediction.PERIODIC, 0, 1)

        ahead = np.einsum("kim,ki->km", G.conj(), regressors(t + LAG))
        room = prediction.HEADROOM * by_band(abs(X[t]) ** 2) + TINY
        allowed = (room / (by_band(abs(ahead) ** 2) + TINY)).min(axis=1, initial=1)
        predicted[t + LAG] = np.sqrt(allowed)[band, None] * ahead
        frame = np.fft.irfft(aperiodic * scale[:, None] * predicted[t + LAG], FRAME, axis=0)
        late[t * HOP : t * HOP + FRAME] += WINDOW[:, None] * frame

        k, batch = np.equal(band % BATCH, t % BATCH), t - np.arange(BATCH)
        Z, w = np.stack([regressors(s)[k] for s in batch.tolist()], axis=2), weights[batch][:, k].T
        heard = (w > 0).sum(axis=1)
        forgetting = 1 - learning.FORGETTING * heard
        seen[k] = forgetting * seen[k] + heard
        C[k] = forgetting[:, None, None] * C[k] + Z * w[:, None] @ Z.conj().mT
        present = X[batch][:, k].conj().swapaxes(0, 1)
        P[k] = forgetting[:, None, None] * P[k] + Z * w[:, None] @ present

        if t % turn == 0:
            k = np.equal(band, t // turn % (bins // WIDTH))
            loading = learning.LOADING + 1 / (seen[k, None, None] + 1)
            G[k] = np.linalg.solve(C[k] + np.eye(size) * (loading * C[k] + TINY), P[k])
            spatial = C[k, :count, :count] + TINY * np.eye(count)
            spatial /= np.einsum("kii->k", spatial).real[:, None, None] / count
            spatial += learning.LOADING * np.eye(count)
            whitening[k] = np.linalg.inv(np.linalg.cholesky(spatial))
    return np.asarray(samples - late[:length])
