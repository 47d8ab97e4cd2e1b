"""A weighted minimum-power (wMPDR) beamformer that takes its steering from a guide."""

import numpy as np

from halfbeam.kernels.jit import Floats
from halfbeam.offline.spectra import TINY, Spectra, gram, power, quietness, solve

STRETCH = 32  # frames that share a filter: 0.5 s
REACH = 3  # stretches to each side, at which their say in the steering has fallen to nothing
WHOLE = 0.3  # the say of the whole window, against those stretches'
FLOOR = 0.2
ROUNDS = 2


def beamform(dry: Spectra, guide: Spectra, mask: Floats) -> Spectra:
    """The guide's voice again, at its level and with its colour, from a better filter.

    dry (bins, frames, channels) is X, with frames a multiple of STRETCH. guide (bins, frames) is y,
    and `mask` its share of speech, so that s = mask · y. In each bin and stretch:

        w ∝ (XᴴΛ⁻¹X)⁻¹ r,    Λ = |s|²,    r = Σ xᴴs over the stretches nearby

    The covariance needs many frames, and has the window's. The steering r needs few, so it follows
    a talker who walks, and talkers who take turns. Each round's output guides the next.
    """
    bins, frames, channels = dry.shape
    stretches = dry.reshape(bins, -1, STRETCH, channels)
    nearby = _nearness(frames // STRETCH)
    for _ in range(ROUNDS):
        speech = mask * guide
        covariance = gram(dry, quietness(power(speech), FLOOR))
        steering = nearby @ (speech.conj().reshape(bins, -1, 1, STRETCH) @ stretches)[:, :, 0]
        filters = solve(covariance, steering.conj().swapaxes(1, 2)).swapaxes(1, 2)
        # Scale each so that the output has as much of s in it as the guide has.
        wanted = (mask * power(guide)).reshape(bins, -1, STRETCH).sum(axis=2) @ nearby.T
        filters *= (wanted / ((steering * filters).real.sum(axis=2) + TINY))[..., None]
        guide = (stretches @ filters[..., None]).reshape(bins, frames)
    return guide


def _nearness(count: int) -> Floats:
    """(count, count): in each row, the say of every stretch in one stretch's steering."""
    apart = abs(np.subtract.outer(np.arange(count), np.arange(count)))
    near = np.maximum(REACH - apart, 0)
    return np.asarray(near / near.sum(axis=1, keepdims=True) + WHOLE / count, np.float32)
