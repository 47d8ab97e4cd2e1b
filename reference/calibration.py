"""Twin of the kernels in `frontend.calibration`. Matrices are (bands, mics, mics)."""

import numpy as np

from halfbeam.framing import BANDS, FIRST_BAND, GROUPS
from halfbeam.frontend.calibration import verdicts as v
from halfbeam.frontend.calibration.activity import COHERENT, MUTED, RISE
from halfbeam.frontend.calibration.bands import BAND_BINS, COPY, FIRST_BINS, LONG_BANDS, SILENCE
from halfbeam.manifold import Array


def measure(x: Array) -> tuple[Array, Array, Array]:
    """(frames, bins, mics) -> group powers (mics, groups), powers (bands, mics), coherence."""
    groups = (abs(x) ** 2).mean(axis=0).reshape(GROUPS, -1, x.shape[2]).sum(axis=1).T
    bands = x[:, FIRST_BINS[:, None] + np.arange(BAND_BINS)]
    covariance = np.einsum("tbni,tbnj->bij", bands, bands.conj())
    powers = np.einsum("bii->bi", covariance).real + SILENCE
    coherence = covariance / np.sqrt(powers[:, None] * powers[..., None])
    return groups, powers, np.where(np.eye(x.shape[2]), 1, coherence)


def shared(coherence: Array) -> Array:
    """|Cᵢⱼ|² between different microphones."""
    return np.asarray(abs(coherence) ** 2 * (1 - np.eye(coherence.shape[1])))


def traits(groups: Array, powers: Array, coherence: Array, last_powers: Array) -> Array:
    levels, likeness = 10 * np.log10(powers), shared(coherence).mean(axis=0)
    return np.array(
        [
            levels.mean(axis=0),
            levels[1 : 1 + LONG_BANDS].mean(axis=0),
            abs(levels - 10 * np.log10(last_powers)).mean(axis=0),
            (likeness * (likeness < COPY)).max(axis=1),
            likeness.max(axis=1),
            groups.sum(axis=1),
        ]
    )


def judge(traits: Array, least: Array, trimmed_db: Array) -> Array:
    levels, _, changes, kinship, _, mean_squares = traits
    related, has_signal = kinship > v.RELATED, levels > v.NO_SIGNAL_DB
    witnesses = related if related.any() else has_signal & (changes > v.LIVELY)
    count, order = witnesses.sum(), np.argsort(levels, kind="stable")
    order = order[witnesses[order]] if count else order
    louder = order[len(order) // 2]
    usual = order[(count - 1) // 2] if count else louder

    is_close, is_lively = kinship[usual] > v.CLOSE, count > 0 and changes[usual] > v.LIVELY
    is_faint, is_steady = mean_squares.max() < v.FAINT, changes < v.STEADY
    excess = levels - np.maximum(trimmed_db, 0) - levels[usual]
    due = kinship[usual] * np.minimum(least / (least[usual] + 1e-9), 1)
    follows = changes / changes[usual] if is_lively else np.ones_like(changes)
    is_loud, is_due = excess > v.LOUD_DB, due > v.CLOSE
    roars = (excess > v.ROARING_DB) & has_signal.all() & is_steady[usual]
    is_outvoted = not related.any() and 2 * count < has_signal.sum()
    shares_little = is_due & (kinship < np.minimum(v.HISSING_SHARE * due, v.RELATED))
    rules = [
        (is_faint and not (is_close and related.mean() > 0.5), np.where(related, v.OK, v.UNSURE)),
        (count == 0, np.where(roars, v.HISSING, v.UNSURE)),
        (is_outvoted & (excess < 0) & has_signal, v.UNSURE),
        (levels < levels[louder] + np.where(related, v.CROSSTALK_DB, v.DEAD_DB), v.DEAD),
        (is_loud & shares_little, v.NOISY if is_faint else v.HISSING),
        (is_loud & (follows < v.HISSING_SHARE) & is_steady, v.NOISY),
        ((kinship < v.UNRELATED) & is_lively & (is_due | is_steady), v.NOISY),
        (is_loud & ~((is_close or is_lively) & (follows > v.SOUND_SHARE)), v.UNSURE),
        (witnesses, v.OK),
    ]
    verdicts = np.full(len(levels), v.UNSURE)
    for applies, verdict in reversed(rules):
        verdicts = np.where(applies, verdict, verdicts)
    return verdicts


def vote(long_levels: Array, heard: Array, excess_db: Array) -> Array:
    if heard.sum() < 2:
        return excess_db
    return np.where(heard, long_levels - np.sort(long_levels[heard])[heard.sum() // 2], excess_db)


def find_sound(
    groups: Array, powers: Array, coherence: Array, gains: Array, earlier: Array
) -> tuple[float, Array]:
    """The mean square, and the bands with sound. earlier: their powers, (periods, bands)."""
    used = gains != 0
    is_coherent = shared(coherence).max(axis=2)[:, used].mean(axis=1) > COHERENT
    rises = powers @ gains**2 / used.sum() > RISE * earlier.min(axis=0)
    rises &= earlier[0] > MUTED
    return gains**2 @ groups[:, FIRST_BAND:BANDS].sum(axis=1) / used.sum(), is_coherent & rises


def blend(coherence: Array, powers: Array, scales: Array, rates: Array, covariance: Array) -> Array:
    scaled = powers * scales
    amplitudes = np.sqrt(scaled / scaled[:, scales > 0].mean(axis=1, keepdims=True))
    new = coherence * amplitudes[:, None] * amplitudes[..., None]
    return np.asarray(covariance + rates[:, None, None] * (new - covariance))


def invert(matrix: Array, loading: Array, used: Array) -> Array:
    both = np.outer(used, used)
    return np.asarray(
        both * np.linalg.inv(both * matrix + loading[:, None, None] * np.eye(len(used)))
    )


def project(weights: Array, covariance: Array) -> tuple[Array, Array]:
    """For y = Wx: E[xᵢyᵢ*] and E|yᵢ|², each (bands, mics)."""
    cross = covariance @ weights.mT
    return np.einsum("bii->bi", cross), np.einsum("bii->bi", weights @ cross).real
