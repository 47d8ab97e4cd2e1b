"""The echo canceller's kernels again, in plain NumPy.

Spectra are complex (..., BLOCK), at the frequencies OMEGA. A reference's last PARTITIONS spectra
follow one another, so that x and a gain are (refs * PARTITIONS, BLOCK).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from halfbeam.frontend.echo import (
    delay,
    distortion,
    drift,
    kalman,
    playback,
    residual,
    suppressor,
)
from halfbeam.frontend.echo.constants import (
    BLOCK,
    FRAME,
    HISTORY,
    INDEPENDENT,
    LAGS,
    LONG_MEMORY,
    MARGIN,
    PARTITIONS,
    SHORT_MEMORY,
    TAPS,
)
from halfbeam.frontend.echo.errors import ECHO, ERROR, EXPECTED
from halfbeam.frontend.echo.path import SYNTHESIS
from halfbeam.frontend.echo.transform import OMEGA
from halfbeam.resample import KAISER_BETA

Array = NDArray[Any]


def spectrum(frames: Array) -> Array:
    """(..., FRAME) -> (..., BLOCK)"""
    return np.asarray(frames @ np.exp(-1j * np.outer(np.arange(FRAME), OMEGA)))


def response(spectra: Array, lags: Array) -> Array:
    """(..., BLOCK) -> the signal at these lags, which may be negative."""
    return np.asarray((spectra @ np.exp(1j * np.outer(OMEGA, lags))).real / BLOCK)


def terms(x: Array, knees: Array) -> Array:
    """(time,) -> the distortion's terms, (WIDTH, time)"""
    return np.asarray(np.maximum(playback.SIGNS.T * x - knees[:, None], 0))


def delayed(reference: Array, times: Array) -> Array:
    """The reference between its samples, by a sinc in a Kaiser window."""
    nearby = np.floor(times).astype(int)[:, None] + np.arange(-playback.REACH, playback.REACH) + 1
    offsets = nearby - times[:, None]
    taps = np.sinc(offsets) * np.i0(KAISER_BETA * np.sqrt(1 - (offsets / playback.REACH) ** 2))
    return np.asarray((reference.take(nearby, mode="clip") * taps).sum(axis=1) / taps.sum(axis=1))


def echo(taps: Array, played: Array) -> Array:
    """taps (mics, refs, TAPS), played (refs, HISTORY + BLOCK) -> the last frame, (mics, FRAME)"""
    paths = [[np.convolve(h, x) for h, x in zip(row, played, strict=True)] for row in taps]
    return np.asarray(np.sum(paths, axis=1)[:, HISTORY - BLOCK : HISTORY + BLOCK])


def innovation(x: Array, error: Array, waiting: list[tuple[Array, Array]]) -> Array:
    """The errors (mics, BLOCK), had the waiting steps (gains, errors) been taken."""
    return error - sum((x * gains).sum(axis=0) * earlier for gains, earlier in waiting)


def correction(steps: list[tuple[Array, Array]], leads: Array) -> Array:
    """What steps (gains, errors) add to the taps, (mics, refs, TAPS)."""
    change = np.sum([gains * error[:, None] for gains, error in steps], axis=0)
    pieces = response(change, np.arange(-BLOCK, BLOCK)) * SYNTHESIS
    taps = np.zeros((len(change), len(leads), TAPS + FRAME))
    for r, p in np.ndindex(len(leads), PARTITIONS):
        taps[:, r, leads[r] + p * BLOCK :][:, :FRAME] += pieces[:, r * PARTITIONS + p]
    return taps[..., BLOCK:-BLOCK]


def powers(heard: Array, predicted: Array, weights: Array, smooth: Array, expected: Array) -> Array:
    """The rows of `Errors.powers`, from the spectra (mics, BLOCK)."""
    e = heard - predicted
    means = weights @ np.array([abs(e) ** 2, abs(predicted) ** 2, (e * predicted.conj()).real])
    smooth = (smooth + means[0]) / 2
    noise = np.maximum(smooth, means[0])
    return np.array([*means, smooth, noise, expected, 1 / (noise + expected)])


def envelope(path: Array, held: Array) -> Array:
    peak = np.maximum(path, SHORT_MEMORY * held)
    return np.asarray(peak + peak @ kalman.MEANS.T @ kalman.BANDS)


def misalignment(z: Array, told: Array, past: Array, known: Array, shape: Array) -> Array:
    """ρ for each part of the path, (PARTS, BLOCK), from the scores and their information."""
    parts = np.resize(kalman.PART, len(z)) == np.arange(kalman.PARTS)[:, None]
    agreement = parts @ (shape * (past.conj() * z).real) @ kalman.BANDS.T
    evidence = parts @ (shape**2 * known * told) @ kalman.BANDS.T
    chance = np.sqrt(parts @ abs(shape * past * z) ** 2 @ kalman.BANDS.T / 2)
    rho = np.clip((agreement - kalman.CHANCE * chance) / evidence, 0, 1)
    return np.asarray(rho @ kalman.BANDS)


def kalman_step(x: Array, shape: Array, rho: Array, p: Array, noise: Array) -> tuple[Array, ...]:
    """p (BLOCK, n, n) -> the gains, the new p, and the residual echo that was expected."""
    growth = (kalman.PROCESS_NOISE + kalman.TRACKING * rho[np.resize(kalman.PART, len(x))]).T
    d, eye = (1 + kalman.LOADING + growth / 2) ** -0.5, np.eye(len(x))
    p = p * (1 + kalman.LOADING * eye) + (growth * shape.T)[:, None] * eye
    p = d[:, :, None] * p * d[:, None]
    v = np.einsum("kij,jk->ik", p, x.conj())
    expected = (x * v).sum(axis=0).real
    gains = v / (expected + noise)
    return gains, p - kalman.LEARNT * np.einsum("ik,jk->kij", gains, v.conj()), expected


def volume_steps(error: Array, predicted: Array, trust: Array, expected: Array) -> Array:
    cross = error * predicted.conj() * trust
    along = cross.real.sum(axis=1)
    steps = along / (abs(predicted) ** 2 @ trust)
    is_sure = abs(along) > drift.SURE * np.sqrt((abs(cross) ** 2).sum(axis=1) / 2)
    is_sure &= (abs(steps) < 1) | (2 * steps * along > abs(error) ** 2 @ trust)
    return np.where(is_sure & (steps * along > MARGIN * expected @ trust), steps, 0)


def lateness(error: Array, predicted: Array, weights: Array, trust: Array) -> tuple[float, float]:
    """The least-squares δ in E = −jωδ Ŷ, and its information."""
    slope = -1j * OMEGA * predicted
    information = weights @ abs(slope) ** 2 @ trust
    return weights @ (error * slope.conj()).real @ trust / information, INDEPENDENT * information


def distortion_gram(spectra: Array, paths: Array, shares: Array, e: Array, trust: Array) -> Array:
    """spectra (EARLY, refs, WIDTH, BLOCK) and paths (EARLY, refs, BLOCK), by rising delay."""
    u = (spectra * paths[:, :, None]).sum(axis=0)
    u = u - shares[..., None] * (distortion.LINEAR @ u)[:, None]
    rows = np.vstack([*u, e])
    return np.asarray(INDEPENDENT * ((rows * trust) @ rows.conj().T).real)


def correlation(heard: Array, played: Array) -> Array:
    """The delay estimator's, after the spectra (frames, BLOCK), from lag −EARLIEST."""
    cross, past = np.zeros((2, LAGS, BLOCK), complex)
    usual, last = np.zeros((2, BLOCK)), np.zeros(BLOCK)
    for both in np.stack([heard, played], axis=1):
        level = abs(both) ** 2 + usual
        d, x = both / np.sqrt(level + delay.FLOOR * level.mean(axis=1, keepdims=True))
        usual[1] += (1 - SHORT_MEMORY) * (abs(both[1]) ** 2 - usual[1])
        past = np.vstack([x, past[:-1]])
        cross = SHORT_MEMORY * cross + np.vstack([last * x.conj(), d * past[:-1].conj()])
        last = d
    return BLOCK * response(cross, np.arange(-BLOCK // 2, BLOCK // 2)).ravel()


def opposition(error: Array, predicted: Array, cross: Array) -> float:
    """The mean cosine between error and prediction, in the bins where the prediction counts."""
    counts = predicted / (predicted + error)
    return float(abs(counts @ (cross / np.sqrt(error * predicted))) / (8 + counts.sum()))


def residual_share(
    sums: Array,
    changed: float,
    rise: float,
    then: Array,
    envelopes: Array,
    leaks: Array,
    noise: Array,
) -> tuple[Array, float]:
    """The share in each band, and the evidence of another sound. envelopes, leaks (2, BANDS)."""
    error, now = sums[ERROR], sums[ECHO] + residual.SPREAD * sums[ECHO].mean()
    noise = np.minimum(error, residual.CREEP * noise)
    envelopes = np.maximum([now, then], residual.DECAY * envelopes)
    most = residual.MOST_LEAK * np.c_[[1, 1 / MARGIN]]
    is_telling = (MARGIN * noise < error) & (error < most * envelopes)
    steps = np.select([leaks * envelopes > error, is_telling], [residual.LEAK_STEP**-2, rise], 1)
    leaks = np.maximum(leaks * steps, residual.MOST_LEAK**3)
    left = MARGIN * (sums[EXPECTED] / 2 + (leaks * envelopes).sum(axis=0))
    left += MARGIN * changed**2 * np.minimum(error, envelopes[0])
    return np.minimum(left / error, 1), np.log(error / (left + MARGIN * noise)).clip(0).mean()


def gate(voice: Array, only_echo: Array) -> Array:
    """The suppressor's output, given the decision on each block."""
    power, gains = np.zeros(len(voice) + 1), np.ones(len(voice) + 1)
    peak, last_loud = 0.0, -FRAME
    for n, sample in enumerate(voice):
        is_echo = only_echo[n // BLOCK]
        if is_echo and n % BLOCK == 0 and n >= FRAME:
            peak = max(LONG_MEMORY * peak, power[n - FRAME + 1 :][:BLOCK].max())
        power[n + 1] = power[n] + suppressor.ATTACK * (sample**2 - power[n])
        last_loud = n if power[n + 1] > MARGIN * peak else last_loud
        if is_echo and n - last_loud >= FRAME:
            gains[n + 1] = gains[n] + (suppressor.DEPTH - gains[n]) / BLOCK
        else:
            gains[n + 1] = gains[n] + suppressor.ATTACK * (1 - gains[n])
    return np.asarray(voice * gains[1:])
