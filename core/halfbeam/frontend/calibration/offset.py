"""Two groups of channels that are a few samples apart, as when two converters start apart.

To one talker that looks like another azimuth. But the room's echoes come from all sides, so their
coherence is real, and an offset τ turns it by ωτ between the groups. The estimate is the τ at
which the measured precision P best matches a diffuse field's, Q:

    τ = argmax Σ_bands Σ_(i late, j early) Re(Pᵢⱼ e^(iωτ)) Qᵢⱼ

Inverting the coherence takes the loud talkers out of it, and leaves the echoes.
"""

import numpy as np

from halfbeam.frontend.calibration.bands import CENTRES, Mask
from halfbeam.frontend.calibration.covariance import DETOUR, NEAR_METRES, Field
from halfbeam.frontend.calibration.fit import Reals
from halfbeam.kernels.jit import Doubles
from halfbeam.limits import OUTPUT_RATE
from halfbeam.spatial.space import SPEED_OF_SOUND

LEAST_SAMPLES, MOST_SAMPLES = 2.4, 48  # 0.15 and 3 ms
DIFFUSE_MATCH = 0.5  # the correlation of P and Q that an ordinary room's echoes give
RADIANS = 2 * np.pi * CENTRES / OUTPUT_RATE  # a sample
LAGS = np.arange(-4 * MOST_SAMPLES, 4 * MOST_SAMPLES + 1) / 4
TURNS = np.exp(1j * np.outer(RADIANS, LAGS)).astype(np.complex64)


def usual_groups(mics: int) -> Mask:
    """How channels are commonly shared between two converters: in two runs, or by turns."""
    rows = np.arange(mics)
    return np.vstack([rows >= rows[2:-1, None], rows % 2 == 1])


def plural(groups: Mask) -> Mask:
    """Those with two channels or more on each side. A single one that lags may just face away."""
    return np.asarray(groups[(groups.sum(axis=1) > 1) & ((~groups).sum(axis=1) > 1)])


def advanced(field: Field, samples: Doubles) -> Field:
    """As if each channel came so many samples earlier."""
    return field.turned(np.exp(1j * np.outer(RADIANS, samples))) if samples.any() else field


def pair_scores(field: Field, diffuse: Reals, samples: float) -> Doubles:
    """Each pair's term of the sum, if the row's channel is so late against the column's."""
    return np.asarray(
        np.tensordot(np.exp(1j * RADIANS * samples), field.precision * diffuse, 1).real
    )


def group_scores(field: Field, diffuse: Reals, groups: Mask) -> Doubles:
    """The sum for each of the groups, (groups, mics), being late by each of LAGS."""
    across = ((groups @ (field.precision * diffuse)) * ~groups).sum(axis=2)
    return np.asarray((across.T @ TURNS).real)


def find_offset(
    field: Field, diffuse: Reals, apart: Doubles, groups: Mask, least: float
) -> Doubles:
    """How late each channel is, in samples: zeros, unless one of the groups is plainly apart.

    diffuse is Q, and apart the spacings. groups is (groups, mics). least is in samples.
    """
    scores = group_scores(field, diffuse, groups)
    peaks, at_zero = scores.max(axis=1), scores[:, len(LAGS) // 2]
    best = int((peaks - at_zero).argmax())
    group, samples, none = groups[best], LAGS[scores[best].argmax()], np.zeros(len(apart))
    across = np.outer(group, ~group)
    if abs(samples) <= least or (gap := apart[across].min()) > NEAR_METRES:
        return none
    if peaks[best] <= -at_zero[best]:  # Opposite polarity explains it better.
        return none
    # One microphone that faces away lags too. So there must be a gain without any one of them.
    each = (pair_scores(field, diffuse, samples) - pair_scores(field, diffuse, 0)) * across
    if each.sum() <= max(each.sum(axis=0).max(), each.sum(axis=1).max()):
        return none
    # With few echoes the estimate is a talker's delay, which may be that of the whole gap.
    p, q = field.precision[:, across], diffuse[:, across]
    match = peaks[best] / np.linalg.norm(p) / np.linalg.norm(q[p.any(axis=1)])
    doubt = max(1 - match / DIFFUSE_MATCH, 0) * DETOUR * gap / SPEED_OF_SOUND * OUTPUT_RATE
    return np.asarray(group * samples - min(samples, 0)) if abs(samples) > least + doubt else none
