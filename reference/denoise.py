"""`render.denoise` in plain NumPy, for a whole recording.

The network and the synthesis use only the array API, so that training runs through them.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from array_api_compat import array_namespace

from halfbeam.kernels.hermitian import TINY
from halfbeam.manifold import Array
from halfbeam.render.denoise import features, frames
from halfbeam.render.denoise.features import FEATURES, MICS, SIGNALS
from halfbeam.render.denoise.frames import BANDS, BINS, DELAY, FRAME, HOP
from halfbeam.render.denoise.network import CONTEXT, FLOOR, HIDDEN, LOCAL, POOLED, REGION


def transform(samples: Array, window: Array = frames.ANALYSIS) -> Array:
    """(..., FRAME − HOP + time) -> (..., time // HOP, BINS + 1)"""
    cut = np.lib.stride_tricks.sliding_window_view(samples, FRAME, axis=-1)[..., ::HOP, :]
    return np.fft.rfft(cut * window)


def describe(signals: Array, presence: Array) -> Array:
    """(SIGNALS, FRAME − HOP + time) and presence (frames,) -> features (frames, BANDS, FEATURES)"""
    long, short = (
        transform(signals, w).transpose(1, 2, 0) for w in (frames.ANALYSIS, frames.SHORT)
    )
    out = np.zeros((len(long), BANDS, FEATURES))
    C, tails, means = np.zeros((BINS, SIGNALS, SIGNALS), complex), *np.zeros((2, 2, BANDS))
    count = level = seen = 0.0
    for t in range(len(long)):
        heard = ((signals[:, t * HOP :][:, :FRAME] * frames.ANALYSIS) ** 2).sum()
        if heard < features.SILENCE:
            out[t] = out[t - 1]
            continue
        count = min(count + 1, 1 / features.USUAL_RATE)
        step = np.log(heard / SIGNALS) - level
        level += step * max(features.LEVEL_RISE if step > 0 else features.LEVEL_FALL, 1 / count**2)
        level = max(level, np.log(heard / SIGNALS) - features.LOUDEST)
        v = np.stack([long[t, :BINS], short[t, :BINS]], axis=2) * np.exp(-level / 2)
        weight = features.ABSENT_SHARE + (1 - features.ABSENT_SHARE) * presence[t]
        seen = (1 - features.COVARIANCE_RATE * weight) * seen + weight
        C += weight / seen * (v[..., :1] * v[..., :1].conj().mT + TINY - C)
        loading = features.LOADING / SIGNALS * np.einsum("kii->k", C)
        L = np.linalg.cholesky(C + loading[:, None, None] * np.eye(SIGNALS))
        w = np.linalg.solve(L, v)
        blocked = v[:, :, 0] - L[:, :, 0] * w[:, :1, 0]
        powers = np.array(
            [
                part
                for vector in (np.hstack([v[:, :1, 0], blocked[:, 1:]]), w[..., 0], w[..., 1])
                for part in (abs(vector[:, 0]) ** 2, (abs(vector[:, 1:]) ** 2).sum(axis=1) / MICS)
            ]
        )
        bands = powers @ frames.SPREAD[:, :BINS].T / frames.WIDTHS + features.FAINTEST
        tails += features.TAIL_RATE * (bands[2:4] - tails)
        voice, rest, white, white_rest, brief, brief_rest = features.SCALE * np.log(bands)
        tail, tail_rest = features.SCALE * np.log(tails)
        means += ([white + 0.5, white_rest - white] - means) / count
        out[t].T[:4] = voice / 2 + 0.5, rest - voice, white + 0.5, white_rest - white
        out[t].T[4:8] = brief - white + 0.5, brief_rest - brief, tail - white, tail_rest - tail
        out[t].T[8:] = means
    return out


def dense(layer: Any, inputs: Any) -> Any:
    return inputs @ layer[:, :-1].T + layer[:, -1]


def sigmoid(x: Any) -> Any:
    return (1 + array_namespace(x).tanh(x / 2)) / 2


def relu(x: Any) -> Any:
    return x * (x > 0)


def gru(layers: Mapping[str, Any], inputs: Any) -> Any:
    """(batch, frames, HIDDEN) -> the same"""
    xp = array_namespace(inputs)
    state, states = xp.zeros_like(inputs[:, 0]), []
    for heard in xp.unstack(dense(layers["gates_input"], inputs), axis=1):
        known = dense(layers["gates_state"], state)
        gates = sigmoid(heard + known)
        reset, keep = gates[:, :HIDDEN], gates[:, HIDDEN : 2 * HIDDEN]
        new = xp.tanh(heard[:, 2 * HIDDEN :] + reset * known[:, 2 * HIDDEN :])
        state = keep * state + (1 - keep) * new
        states.append(state)
    return xp.stack(states, axis=1)


def network(
    layers: Mapping[str, Any],
    described: Any,
    gru: Callable[..., Any] = gru,
    relu: Callable[..., Any] = relu,
) -> Any:
    """Features (batch, frames, BANDS, FEATURES) -> each band's gain.

    Training passes its own library's `gru` and `relu`, which are faster.
    """
    xp, lead = array_namespace(described), tuple(described.shape[:2])
    pooled = xp.reshape(described[:, :, ::2] + described[:, :, 1::2], (*lead, POOLED)) / 2
    decoded = dense(layers["decode"], gru(layers, relu(dense(layers["encode"], pooled))))
    context = xp.reshape(decoded[..., :CONTEXT], (*lead, -1, 1, LOCAL)) + layers["local"][:, -1]
    edge = xp.zeros_like(described[:, :, :1])
    padded = xp.concat([edge, described, edge], axis=2)
    near = xp.concat([padded[:, :, n : n + BANDS] for n in range(3)], axis=3)
    local = xp.reshape(near @ layers["local"][:, :-1].T, (*lead, -1, REGION, LOCAL)) + context
    logits = xp.reshape(dense(layers["gain"], relu(local)), (*lead, BANDS)) + decoded[..., CONTEXT:]
    return FLOOR + (1 - FLOOR) * sigmoid(logits)


def synthesise(spectra: Any, gains: Any) -> Any:
    """(batch, frames, BINS + 1) and gains for bands -> (batch, (frames − 1) * HOP)

    The first sample is HOP before the end of the first frame.
    """
    xp = array_namespace(spectra)
    spread, window = (xp.asarray(x, dtype=gains.dtype) for x in (frames.SPREAD, frames.SYNTHESIS))
    ends = xp.fft.irfft(spectra * (gains @ spread))[..., -DELAY:] * window
    return xp.reshape(ends[:, :-1, HOP:] + ends[:, 1:, :HOP], (ends.shape[0], -1))


def denoise(
    layers: Mapping[str, Array], voice: Array, microphones: Array, presence: Array
) -> Array:
    """voice (time,), microphones (time, MICS), presence (frames,) -> (time − HOP,), not delayed"""
    signals = np.pad(np.vstack([voice, microphones.T]), ((0, 0), (FRAME - HOP, 0)))
    gains = network(layers, describe(signals, presence)[None])
    return np.asarray(synthesise(transform(signals[:1]), gains)[0])
