"""The list of talkers: each period's sightings go to the sources that are known, or start new ones.

Fans and loudspeakers are followed too, so that what they have sounded like so far counts against
the moments in which they sound like a voice.
"""

import itertools

from halfbeam.analysis.peaks import Peak
from halfbeam.framing import PERIOD_SECONDS
from halfbeam.spatial.space import Space, distance_between
from halfbeam.tracking.activity import THERE, VoiceActivity
from halfbeam.tracking.track import LEAST_WALK, PLAIN_EVIDENCE, Track

MAX_TALKERS, MAX_OTHERS = 16, 8  # Past these, whoever has been silent longest is forgotten.
CONVINCING, REFUTED = 6.0, -5.0  # beliefs at which a source becomes a talker, and ceases to be one
# A source may be a new talker if it has this chance of speech, or is this plain to hear, unless
# the belief in it is already so low.
LIKELY, PLAIN, UNLIKELY = 0.3, 5.0, -4.0
LISTEN_ON = 4  # periods after a talker was last heard, with or without a sighting
FEW_VOTES = 0.08  # of the best sighting's evidence; fewer start no track
SCATTER = 0.7  # radians round a voice, within which its stray votes and its echo off a table fall
SILENCE_PENALTY = 0.3  # on the misfit, so that a passer keeps their sightings from a silent talker
SAME_PLACE, CROSSING, MASKING = 0.15, 0.22, 0.6  # radians between two talkers
BESIDE = 4  # periods heard together, which prove two people
# A talker is remembered for so many times as long as they have spoken, and at most ten minutes.
MEMORY, LONGEST_MEMORY = 40, round(600 / PERIOD_SECONDS)
NOISE_MEMORY = 10  # periods for which any other source is, for each unit of belief either way
PROVEN = 24  # periods of speech, after which no noise from a talker's place refutes them


class Tracker:
    def __init__(self, space: Space, activity: VoiceActivity) -> None:
        self._space, self._activity = space, activity
        self._tracks: list[Track] = []
        self.talkers: list[Track] = []
        """The tracks that are sure to be voices, oldest first."""
        self.strangers: list[Track] = []
        """Those that may be, and are being heard."""
        self.now = self._last_id = 0

    def update(self, sightings: list[Peak], audible: float) -> None:
        """Call it once a period, with the strongest sighting first.

        audible scales every chance of speech: 0 in silence, or while only a loudspeaker is heard.
        """
        self.now += 1
        self._predict()
        seen = self._assign(sightings)
        for track in [t for t, sighting in seen.items() if sighting and _is_idle(t, sighting)]:
            track.update(seen.pop(track), 0.0, 0.0, self.now)
        if audible:
            seen |= {t: None for t in self._tracks if t not in seen and t.unheard <= LISTEN_ON}
        points = [sighting.point if sighting else track.point for track, sighting in seen.items()]
        chances = self._activity.judge(points, [track.memory for track in seen])[:, THERE].tolist()
        voices = [*seen, *self.talkers]
        for (track, sighting), chance in zip(seen.items(), chances, strict=True):
            near = (
                t
                for t in voices
                if t is not track and distance_between(t.point, track.point) < SCATTER
            )
            rival = max((t.plainness for t in near), default=0.0)
            track.update(sighting, audible * chance, rival, self.now)
            track.note_sweep()
            if not track.id and track.belief > CONVINCING:
                track.id = self._last_id = self._last_id + 1
        heard = [track for track in seen if track.id and track.unheard == 0]
        for track, other in itertools.permutations(heard, 2):
            track.heard_beside[other.id] += 1
        self._forget()

    def _predict(self) -> None:
        masked, crossing = set(), set()
        for walker in (talker for talker in self.talkers if talker.is_walking):
            for other in self.talkers:
                apart = distance_between(walker.point, other.point)
                if other is not walker and apart < MASKING:
                    masked.add(walker)
                    if apart < CROSSING:
                        crossing |= {walker, other}
        for track in self._tracks:
            track.predict(track in masked)
            track.is_crossing = track in crossing

    def _assign(self, sightings: list[Peak]) -> dict[Track, Peak | None]:
        seen: dict[Track, Peak | None] = {}
        for sighting in sightings:
            near = [track for track in self._tracks if track.misfit(sighting) < 1]
            if free := [track for track in near if track not in seen]:
                seen[min(free, key=lambda track: _cost(track, sighting))] = sighting
            elif not near and sighting.evidence > FEW_VOTES * sightings[0].evidence:
                self._tracks.append(Track(self._space, sighting, self._activity.new_state()))
                seen[self._tracks[-1]] = sighting
        return seen

    def _forget(self) -> None:
        kept = [track for track in self._tracks if self._is_worth_keeping(track)]
        talkers = sorted((t for t in kept if t.id), key=lambda t: t.unheard)[:MAX_TALKERS]
        others = sorted((t for t in kept if not t.id), key=lambda t: t.unseen)[:MAX_OTHERS]
        self._tracks, self.talkers = talkers + others, sorted(talkers, key=lambda t: t.id)
        self.strangers = [track for track in others if _may_be_speaking(track)]

    def _is_worth_keeping(self, track: Track) -> bool:
        if not track.id:
            return track.unseen < LISTEN_ON + NOISE_MEMORY * abs(track.belief)
        if track.belief < REFUTED and track.heard_periods < PROVEN:
            return False
        is_double = track.speaking and any(_is_double(track, other) for other in self.talkers)
        return not is_double and track.unheard < min(MEMORY * track.heard_periods, LONGEST_MEMORY)

    def follow_microphones(self) -> None:
        """They have changed. Whoever was heard only briefly may have been a faulty one's doing."""
        self._tracks = [track for track in self.talkers if track.heard_periods >= PROVEN]
        for track in self._tracks:
            track.stand_at(self._space.heard(track.place))
        self._forget()

    def turn(self, degrees: float) -> dict[Track | None, float]:
        """Rotate every track about the z axis, and return by how much each went."""
        return {track: track.turn(degrees) for track in self._tracks}

    def rewind(self) -> None:
        """Put everybody back, silent, where they were first heard."""
        self._tracks, self.strangers = list(self.talkers), []
        for track in self.talkers:
            if distance_between(track.origin, track.home) > 2 * LEAST_WALK:
                track.stand_at(track.origin)
            track.unheard = track.unseen = MEMORY


def are_known_apart(track: Track, other: Track) -> bool:
    return track.heard_beside[other.id] >= BESIDE


def _is_idle(track: Track, sighting: Peak) -> bool:
    """A few votes for what is known to be no voice are not worth listening to."""
    return not track.id and track.belief < UNLIKELY and sighting.evidence < PLAIN_EVIDENCE / 2


def _may_be_speaking(track: Track) -> bool:
    is_heard = track.chance > LIKELY or track.evidence > PLAIN or track.speaking
    return is_heard and track.belief > UNLIKELY


def _cost(track: Track, sighting: Peak) -> float:
    return track.misfit(sighting) + SILENCE_PENALTY * ((not track.speaking) + (not track.id))


def _is_double(track: Track, other: Track) -> bool:
    """Whether it has come to rest where a better known talker stands."""
    is_lesser = track.heard_periods < other.heard_periods and not (
        track.is_walking or other.is_walking
    )
    return is_lesser and distance_between(track.home, other.home) < SAME_PLACE
