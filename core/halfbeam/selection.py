"""Whom a target carries: a pure function of its aim and of the talkers."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from halfbeam.aim import Aim
from halfbeam.kernels.jit import Doubles
from halfbeam.limits import MAX_TALKERS
from halfbeam.spatial.space import Space, to_angles, to_vector
from halfbeam.tracking.track import NEW_TURN, Track
from halfbeam.tracking.tracker import UNLIKELY, are_known_apart, may_be_a_talker

NEAR_THE_AIM, AROUND_THE_AIM = 0.3, 0.5  # radians
ELEVATION_WEIGHT = 0.4  # against the azimuth's, since flat arrays hear it badly
NEARER = 0.1  # radians by which someone must fit an aim better to take it from another
ANY_ELEVATION = 0.15  # radians; the most that an elevation counts if the aim has none
IGNORED_WITHIN = 20.0  # degrees
MAX_TENTATIVE = 2  # tracks that get a filter before they are known to be voices
FIRST_IMPRESSION = 5  # periods for which somebody is heard before the loudest is chosen
SETTLED = 20  # periods of speech, after which only a much louder voice takes over
LOUDER, MUCH_LOUDER = 10 ** (1 / 10), 10 ** (8 / 10)  # ratios of power
BESIDE_RIVAL = 0.25  # the safe path's gain while only someone unwanted is heard
UNFOUND_CARE = 2.5  # times the usual; enough for a note with vibrato
TILTS = 0, 15, 30, 40, 50  # degrees above the aim at which an unplaced talker may be


class Gain(NamedTuple):
    """The mixer moves it within this range, sample by sample."""

    least: float
    most: float


OFF, BY_LEVEL, ON = Gain(0, 0), Gain(0, 1), Gain(1, 1)


@dataclass(frozen=True)
class Choice:
    talker: Track | None = None
    """Who is kept or, with `anyone`, who last spoke."""
    gains: dict[Track | None, Gain] = field(default_factory=dict)
    """Of each talker's filter. None stands for the one that points at the aim."""
    safe: Gain = OFF
    """Of the safe path, which carries whoever has not been found."""
    misfit: float = math.inf
    """The talker's from the aim, in radians."""
    is_locked: bool = False


def choose(aim: Aim, last: Choice, tracks: list[Track], space: Space) -> Choice:
    """`last` is the choice of the period before. Sound is left out only if known to be unwanted."""
    if last.talker not in tracks:
        last = Choice()
    if last.is_locked:
        return replace(last, gains={last.talker: ON}, safe=OFF)
    if aim.azimuth is not None and not aim.anyone:
        direction = to_vector(aim.azimuth, aim.elevation)
        return _at_the_aim(direction, last, within(aim, tracks, space), space)
    allowed = within(aim, tracks, space)
    wanted = most_recent([track for track in allowed if track.id])
    speaking = [talker for talker in wanted if talker.speaking]
    if aim.anyone:
        talker = max(speaking, key=lambda talker: talker.chance, default=last.talker)
    elif talker := _main_talker(speaking, last.talker if last.talker in wanted else None):
        wanted = [other for other in wanted if not are_known_apart(other, talker)]
        if talker.speaking:
            return Choice(talker, {other: ON if other is talker else OFF for other in wanted})
    tentative = sorted(filter(may_be_a_talker, allowed), key=lambda track: -track.voice_odds)
    gains: dict[Track | None, Gain] = {t: ON if t.unheard <= 1 else BY_LEVEL for t in wanted}
    gains |= dict.fromkeys(tentative[:MAX_TENTATIVE], BY_LEVEL)
    if any(other.speaking for other in wanted):
        return Choice(talker, gains)
    is_likely = bool(tentative) and tentative[0].voice_odds > 0
    if is_likely and tentative[0].unseen <= 1:
        gains[tentative[0]] = ON
    if any(other.id and other.unheard < NEW_TURN for other in tracks if other not in wanted):
        return Choice(talker, gains, OFF if gains else Gain(BESIDE_RIVAL, BESIDE_RIVAL))
    return Choice(talker, gains, BY_LEVEL if wanted or is_likely else ON)


def care_for_tones(aims: list[Aim], tracks: list[Track], space: Space) -> float:
    """Dereverberation also takes out held notes, which is good for music and bad for a singer.

    0 if they are known to be unwanted, 1 if a talker may have them, and more if anyone may.
    """
    is_found = any(track.id for track in tracks)
    aimed = [
        to_vector(a.azimuth, a.elevation) for a in aims if a.azimuth is not None and not a.anyone
    ]
    if not is_found and len(aimed) < len(aims):
        return UNFOUND_CARE
    plainest = _plainest(tracks)
    if plainest is None or plainest.id or plainest.voice_odds > UNLIKELY:
        return 1.0
    return float(any(space.apart(plainest.place, aim) < AROUND_THE_AIM for aim in aimed))


def _plainest(tracks: list[Track]) -> Track | None:
    return max(tracks, key=lambda track: track.strength, default=None)


def within(aim: Aim, tracks: list[Track], space: Space) -> list[Track]:
    """Those in the aim's sector, and at none of the azimuths that it ignores."""

    def degrees_from(azimuth: float, track: Track) -> float:
        """Of the track or of its mirror image, whichever is on that side."""
        side = space.side_of(to_vector(azimuth, aim.elevation))
        return abs((to_angles(space.settle(track.place, side))[0] - azimuth + 180) % 360 - 180)

    if aim.within is not None and aim.azimuth is not None:
        tracks = [track for track in tracks if degrees_from(aim.azimuth, track) <= aim.within]
    for azimuth in aim.ignore:
        tracks = [track for track in tracks if degrees_from(azimuth, track) > IGNORED_WITHIN]
    return tracks


def most_recent(talkers: list[Track]) -> list[Track]:
    """As many as can have a filter, in the order given."""
    kept = sorted(talkers, key=lambda talker: talker.unheard)[:MAX_TALKERS]
    return [talker for talker in talkers if talker in kept]


def _at_the_aim(direction: Doubles, last: Choice, tracks: list[Track], space: Space) -> Choice:
    """A talker keeps an aim wherever they go, unless someone fits it clearly better."""
    azimuth, elevation = to_angles(direction)

    def misfit(track: Track) -> float:
        theirs = space.settle(track.place, space.side_of(direction))
        tilt = to_angles(theirs)[1]
        vertical = ELEVATION_WEIGHT * math.radians(abs(tilt - elevation))
        horizontal = float(space.apart(theirs, to_vector(azimuth, tilt)))
        return math.hypot(horizontal, vertical if elevation else min(vertical, ANY_ELEVATION))

    talker, fit = None, math.inf
    if last.talker in tracks and last.talker and last.talker.id:
        if last.misfit < NEARER:
            return Choice(last.talker, {None: ON}, misfit=last.misfit)
        talker, fit = last.talker, min(last.misfit, misfit(last.talker))
    elif last.talker in tracks and last.talker and last.talker.voice_odds > UNLIKELY:
        talker, fit = last.talker, misfit(last.talker)
    for track in tracks:
        if track.speaking if track.id else may_be_a_talker(track):
            margin = NEARER * (1 + bool(talker.id) - bool(track.id)) if talker else 0
            if misfit(track) < fit - margin and misfit(track) < NEAR_THE_AIM:
                talker, fit = track, misfit(track)
    # Until someone is found, sound from near the aim may be a talker whom the beam is missing.
    plainest = _plainest(tracks)
    is_near = plainest is not None and space.apart(plainest.place, direction) < AROUND_THE_AIM
    safe = BY_LEVEL if is_near and not any(track.id for track in tracks) else OFF
    talker = talker if fit < NEAR_THE_AIM else None
    if talker and (talker.id or talker.voice_odds > 0):
        return Choice(talker, {None: ON}, safe, fit)
    # To a line, someone above it sounds nearer to broadside. They may be the one who is meant.
    above = np.array([to_vector(azimuth, tilt) for tilt in TILTS])
    doubtful = [t for t in tracks if t.id and (space.apart(above, t.place) < NEARER).any()]
    return Choice(talker, {None: ON} | dict.fromkeys(doubtful * (not elevation), ON), safe, fit)


def _main_talker(speaking: list[Track], current: Track | None) -> Track | None:
    """Whom to keep with no aim. The choice is never final."""
    if current is None:
        is_time = any(talker.heard_periods >= FIRST_IMPRESSION for talker in speaking)
        return max(speaking, key=lambda talker: talker.power) if is_time else None

    def takes_over(talker: Track) -> bool:
        ratio = MUCH_LOUDER if current.heard_periods >= SETTLED else LOUDER
        has_the_floor = talker.unheard == 0 and not current.speaking
        is_louder = talker.power > ratio * current.power
        return is_louder or (has_the_floor and not are_known_apart(talker, current))

    return max(filter(takes_over, speaking), key=lambda talker: talker.power, default=current)
