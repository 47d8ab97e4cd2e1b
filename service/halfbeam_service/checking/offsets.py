"""Groups of channels that start apart, and by how much.

A group that is later than sound could be shows in the cross-correlation. That lag includes the
talker's own, so the last samples are found from the room's echoes, as in
`halfbeam.frontend.calibration.offset`.
"""

import numpy as np

from halfbeam.aim import Aim
from halfbeam.frontend.calibration import fit, offset
from halfbeam.frontend.calibration.bands import Mask
from halfbeam.frontend.calibration.covariance import NEAR_METRES, Field
from halfbeam.geometry import spacings
from halfbeam.kernels.jit import Doubles
from halfbeam.limits import OUTPUT_RATE
from halfbeam.offline import find_offsets
from halfbeam.spatial.space import SPEED_OF_SOUND, Space
from halfbeam_service.arrays.delays import Delays, align
from halfbeam_service.checking import mending
from halfbeam_service.checking.hearing import Hearing, hear, microphones
from halfbeam_service.checking.takes import Take

SLACK_SECONDS = 0.0005  # beyond the time that sound takes to cross the array
PASSES = 20  # over the groups, each moved against the rest


def measure(take: Take, space: Space, given: Hearing) -> tuple[Delays, Take, Hearing] | None:
    """How late the late channels are, the take without that, and what is then heard.

    None unless that makes the sound fit.
    """
    scale, before = take.sample_rate / OUTPUT_RATE, mending.misfit(space, given)
    is_suspect = before > mending.SUSPECT
    lags = given.delays * scale
    if not lags.any() and (is_suspect or given.notices):
        lags = _coarse_lags(take, space, given)
    if lags.any():
        before = np.inf  # The groups are sure, however little they spoilt the fit.
    elif is_suspect:
        lags = _any_groups_lag(space, given) * scale
    if not lags.any():
        return None
    _, _, hearing = _aligned(take, space, given, lags)
    found = _aligned(take, space, given, lags + _refinement(space, hearing, lags) * scale)
    delays, _, hearing = found
    is_mended = not hearing.misfits and mending.misfit(space, hearing) < mending.BETTER * before
    return found if delays and is_mended else None


def _aligned(
    take: Take, space: Space, given: Hearing, lags: Doubles
) -> tuple[Delays, Take, Hearing]:
    # Most channels are taken to be on time; of two halves, the earlier.
    values, counts = np.unique(lags, return_counts=True)
    samples = np.rint(lags - values[counts.argmax()]).astype(int).tolist()
    delays = {channel: late for channel, late in zip(given.channels, samples, strict=True) if late}
    mended = Take(align(take.sound, delays), take.sample_rate, take.places, take.lost_seconds)
    return delays, mended, hear(mended, space.positions, given.channels)


def _coarse_lags(take: Take, space: Space, given: Hearing) -> Doubles:
    """In the source's samples: one value for all the channels that sound could reach together."""
    sound = microphones(take, given.channels)
    aim = Aim(take.places[0].azimuth if len(take.places) == 1 else None)
    return find_offsets(
        lambda: [sound], take.sample_rate, space.positions, aim, SLACK_SECONDS
    ).astype(float)


def _any_groups_lag(space: Space, hearing: Hearing) -> Doubles:
    """In samples at 16 kHz, for two groups that may be any channels."""
    lags, rows = np.zeros(len(hearing.channels)), np.flatnonzero(hearing.gains)
    if hearing.field is None:
        return lags
    field, positions = hearing.field.turned(np.sign(hearing.gains[rows])), space.positions[rows]
    diffuse = np.linalg.inv(fit.model(positions))
    tried = np.arange(offset.LEAST_SAMPLES, offset.MOST_SAMPLES)
    groups = offset.plural(np.unique([_best_group(field, diffuse, lag) for lag in tried], axis=0))
    if len(groups):
        lags[rows] = offset.find_offset(
            field, diffuse, spacings(positions), groups, offset.LEAST_SAMPLES
        )
    return lags


def _best_group(field: Field, diffuse: fit.Reals, samples: float) -> Mask:
    """The channels that gain most from being taken as so late: a directed cut, found greedily."""
    gains = offset.pair_scores(field, diffuse, samples) - offset.pair_scores(field, diffuse, 0)
    np.fill_diagonal(gains, 0)
    groups = np.eye(len(gains), dtype=bool)  # One search starts from each channel.
    for _ in gains:
        changes = (~groups @ gains.T - groups @ gains) * np.where(groups, -1, 1)
        groups[np.arange(len(gains)), changes.argmax(axis=1)] ^= changes.max(axis=1) > 0
    return np.asarray(groups[((groups @ gains) * ~groups).sum(axis=1).argmax()])


def _refinement(space: Space, hearing: Hearing, lags: Doubles) -> Doubles:
    """What is left of each group's lag once it was taken out, in samples at 16 kHz."""
    left, rows = np.zeros(len(lags)), np.flatnonzero(hearing.gains)
    if hearing.field is None or len(rows) < 3:  # A pair cannot tell echoes from the talker.
        return left
    positions = space.positions[rows]
    diffuse, is_near = np.linalg.inv(fit.model(positions)), spacings(positions) < NEAR_METRES
    field = hearing.field.turned(np.sign(hearing.gains[rows]))
    is_possible = abs(offset.LAGS) < 2 * space.width / SPEED_OF_SOUND * OUTPUT_RATE
    groups = [lags == lag for lag in np.unique(lags)]
    for group in groups * PASSES:
        if is_near[group[rows]][:, ~group[rows]].any():
            scores = offset.group_scores(
                offset.advanced(field, left[rows]), diffuse, group[None, rows]
            )
            left[group] += offset.LAGS[is_possible][scores[0, is_possible].argmax()]
    return left
