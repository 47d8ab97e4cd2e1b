"""NumPy version of `salience`, `votes` and `peaks`, in `halfbeam.analysis`."""

import numpy as np

from halfbeam.analysis import peaks, salience, votes
from halfbeam.framing import BANDS, FIRST_BAND
from halfbeam.manifold import Array


def weigh_bins(powers: Array, smooth: Array, floor: Array) -> Array:
    """powers (frames, bins), and what is remembered of each bin."""
    floors = []
    for power in powers:
        smooth = smooth + salience.SMOOTHING * (power - smooth)
        floor = np.clip(salience.FLOOR_RISE * floor, salience.LOWEST_FLOOR * smooth, smooth)
        floors.append(floor)
    above = np.maximum(1 - salience.ABOVE_FLOOR * np.array(floors) / powers, 0)
    weights = (above + salience.LEAST_WEIGHT).reshape(len(powers), BANDS, -1)
    return np.asarray(weights / weights.mean(axis=2, keepdims=True)).reshape(powers.shape)


def compare_levels(steady: Array, gain: float, echo: Array, floor: Array) -> dict[str, Array]:
    """steady (frames, bands): a bin's mean power after the gain. echo and floor (bands,)."""
    steady, rows = steady + votes.FAINT, []
    for level in steady / gain**2:
        echo = np.maximum(votes.ECHO_DECAY * echo, 1e-3 * level)
        floor = np.maximum(np.minimum(votes.FLOOR_RISE * floor, level), 1e-5 * level)
        rows.append([level / floor, np.maximum(level / echo, 1e-2)])
        echo = np.maximum(echo, level)
    over_floor, over_echo = np.log10(rows).swapaxes(0, 1) / 2
    return {"level": np.log10(steady) / 2, "over_floor": over_floor, "over_echo": over_echo}


def elect(matches: Array, last: Array, usual: Array) -> tuple[Array, dict[str, Array]]:
    """The winners and their features. matches (directions, frames, bands), the others one frame."""
    support = np.broadcast_to(matches[..., FIRST_BAND:].mean(axis=2, keepdims=True), matches.shape)
    winners, means = (matches + support).argmax(axis=0), []
    for frame in matches.swapaxes(0, 1):
        means.append(usual)
        usual = usual + votes.USUAL_RATE * (frame - usual)

    def won(values: Array) -> Array:
        return np.asarray(np.take_along_axis(values, winners[None], axis=0)[0])

    return winners.ravel(), {
        "match": won(matches),
        "mean_match": matches.mean(axis=0),
        "match_before": won(np.concatenate([last[:, None], matches[:, :-1]], axis=1)),
        "usual_match": won(np.stack(means, axis=1)),
        "support": 2 * (won(support) - support.mean(axis=0)),
        "support_behind_best": 4 * (support.max(axis=0) - won(support)),
    }


def refine(matches: Array, winners: Array, grid: tuple[Array, Array, Array, Array]) -> Array:
    points, neighbours, fits, reaches = (part[winners] for part in grid)
    by_vote, own = matches.reshape(len(matches), -1).T, np.arange(matches.shape[1] * BANDS)
    rises = by_vote[own[:, None], neighbours] - by_vote[own, winners, None]
    fit = (fits @ rises[..., None])[..., 0]
    slope, curvature = fit[:, :3], fit[:, 3]
    divisor = np.maximum(2 * curvature, np.linalg.norm(slope, axis=1) / reaches)
    return np.asarray(points + slope / np.maximum(divisor, 1e-9)[:, None])


def highest_peak(points: Array, weights: Array, powers: Array, width: float) -> peaks.Peak:
    def pulls(at: Array) -> Array:
        squared = ((points - at[..., None, :]) ** 2).sum(axis=-1)
        return np.asarray(weights * np.maximum(1 - squared / (2.5 * width) ** 2, 0) ** 3)

    point = points[(pulls(points).sum(axis=1) * (weights > 0)).argmax()]
    for _ in range(peaks.SHIFTS):
        pull = pulls(point)
        point = pull @ points / pull.sum()
    is_claimed = (np.linalg.norm(points - point, axis=1) < peaks.CLAIM * width) & (weights > 0)
    return peaks.Peak(point, pull.sum(), powers[is_claimed].sum())
