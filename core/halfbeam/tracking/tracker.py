"""The list of talkers: each period's detections go to known sources, or start new ones.

Fans and loudspeakers are followed too, so that what they have sounded like so far counts against
the moments in which they sound like a voice.
"""

import itertools
import math
from collections import deque

from halfbeam.analysis.peaks import Peak
from halfbeam.analysis.period import Period
from halfbeam.framing import PERIOD_SECONDS
from halfbeam.spatial.space import Space, distance_between
from halfbeam.tracking.activity import VoiceActivity
from halfbeam.tracking.track import CLEAR, HANGOVER, LEAST_WALK, NEW_TURN, Track

MAX_TALKERS, MAX_OTHERS = 16, 8  # Past these, whoever has been silent longest is forgotten.
CONVINCING, REFUTED = 5.0, -5.0  # log odds at which a source becomes a talker, and ceases to be one
# A source may be a new talker if it has this chance of speech, or is this plain to hear, unless
# its log odds are already so low.
LIKELY, PLAIN, UNLIKELY = 0.3, 5.0, -4.0
LISTEN_ON = 4  # periods after a talker was last heard, with or without a detection
FEW_VOTES = 0.08  # of the best detection's evidence; fewer are its echo, and start no track
IDLE_EVIDENCE = 1.0  # votes, under which a source that is no voice is not listened to
SCATTER = 0.7  # radians round a voice, within which its stray votes and its echo off a table fall
SILENCE_PENALTY = 0.3  # on the misfit, so that a passer keeps their detections from a silent talker
SAME_PLACE, CROSSING, MASKING = 0.15, 0.22, 0.6  # radians between two talkers
SAME_PATH = 0.02  # metres across a small array, by which one talker's paths differ as they turn
REFLECTED = 1.5  # times the width of one place, within which a wall can show a talker twice
BESIDE = 4  # periods heard together, which prove two people
# A talker is remembered for so many times as long as they have spoken, and at most ten minutes.
MEMORY, LONGEST_MEMORY = 40, round(600 / PERIOD_SECONDS)
NOISE_MEMORY = 10  # periods for which any other source is, for each unit of log odds either way
PROVEN = 24  # periods of speech, after which no noise from a talker's place refutes them


class Tracker:
    def __init__(self, space: Space, activity: VoiceActivity) -> None:
        self._space, self._activity = space, activity
        self._same_place = min(max(SAME_PATH / space.width, SAME_PLACE), MASKING)
        self.tracks: list[Track] = []
        self.talkers: list[Track] = []
        """The tracks that are sure to be voices, oldest first."""
        self._former: deque[Track] = deque(maxlen=MAX_TALKERS)
        self.now = self._last_id = 0
        self._any_voice, self._any_voice_at = activity.new_state(), -HANGOVER
        self.any_speech = 0.0
        """Its chance in the last period, from `listen_anywhere`."""

    def update(self, period: Period | None) -> None:
        """Call it once a period, with None for silence."""
        detections, audible = (period.detections, period.audible.max()) if period else ([], 0.0)
        if period:
            self._activity.listen(period)
        self.now += 1
        self._predict()
        seen = self._assign(detections)
        for track in [t for t, detection in seen.items() if detection and _is_idle(t, detection)]:
            track.update(seen.pop(track), 0.0, 0.0, self.now)
        if audible:
            seen |= {t: None for t in self.tracks if t not in seen and t.unheard <= LISTEN_ON}
        points = [(detection or track).point for track, detection in seen.items()]
        chances = self._activity.judge(points, [track.memory for track in seen])
        speaking = [t for t, chance in zip(seen, chances, strict=True) if t.id and chance > CLEAR]
        for (track, detection), chance in zip(seen.items(), chances, strict=True):
            others = (t for t in (*seen, *self.talkers) if t is not track)
            rival = max((self._rivalry(t, track, t in speaking) for t in others), default=0.0)
            track.update(detection, audible * chance, rival, self.now)
            if not track.id and track.voice_odds > CONVINCING:
                track.id = self._identify(track)
        heard = [track for track in seen if track.id and track.unheard == 0]
        for track, other in itertools.permutations(heard, 2):
            track.heard_beside[other.id] += 1
        self._forget()

    def _rivalry(self, other: Track, track: Track, is_speaking: bool) -> float:
        """The evidence that a track must rival. Beside a speaking talker, it may be all theirs."""
        apart = distance_between(other.point, track.point)
        is_beside = is_speaking and not track.id and apart < REFLECTED * self._same_place
        return math.inf if is_beside else other.plainness * (apart < SCATTER)

    def listen_anywhere(self, period: Period) -> None:
        """With no geometry that fits, all that can be told is whether someone speaks."""
        self.any_speech = self._activity.judge_anywhere(self._any_voice)
        if period.audible.max() * self.any_speech > CLEAR:
            self._any_voice_at = self.now

    @property
    def is_anyone_speaking(self) -> bool:
        return self.now - self._any_voice_at < HANGOVER

    def remembers(self, talker_id: int) -> bool:
        return any(talker.id == talker_id for talker in (*self.talkers, *self._former))

    def _identify(self, track: Track) -> int:
        """Whoever speaks from the seat of a forgotten talker takes up that talker's id."""
        for former in self._former:
            if distance_between(former.home, track.place) < SAME_PLACE:
                self._former.remove(former)
                track.origin = former.origin
                return former.id
        self._last_id += 1
        return self._last_id

    def _predict(self) -> None:
        masked, crossing = set(), set()
        for walker in (talker for talker in self.talkers if talker.is_walking):
            for other in self.talkers:
                apart = distance_between(walker.point, other.point)
                if other is not walker and apart < MASKING:
                    masked.add(walker)
                    if apart < CROSSING:
                        crossing |= {walker, other}
        for track in self.tracks:
            track.predict(track in masked)
            track.is_crossing = track in crossing

    def _assign(self, detections: list[Peak]) -> dict[Track, Peak | None]:
        seen: dict[Track, Peak | None] = {}
        for detection in detections:
            if all(talker.misfit(detection) > 1 for talker in self.talkers):
                for talker in (talker for talker in self.talkers if talker not in seen):
                    talker.go_back(detection)
            near = {t: misfit for t in self.tracks if (misfit := t.misfit(detection)) < 1}
            if costs := {t: misfit + _penalty(t) for t, misfit in near.items() if t not in seen}:
                seen[min(costs, key=costs.__getitem__)] = detection
            elif not near and detection.evidence > FEW_VOTES * detections[0].evidence:
                self.tracks.append(Track(self._space, detection, self._activity.new_state()))
                seen[self.tracks[-1]] = detection
        return seen

    def _forget(self) -> None:
        kept = [track for track in self.tracks if self._is_worth_keeping(track)]
        talkers = sorted((t for t in kept if t.id), key=lambda t: t.unheard)[:MAX_TALKERS]
        others = sorted((t for t in kept if not t.id), key=lambda t: t.unseen)[:MAX_OTHERS]
        self._former.extend(t for t in self.talkers if _has_left(t))
        self.talkers = sorted(talkers, key=lambda t: t.id)
        self.tracks = self.talkers + others

    def _is_worth_keeping(self, track: Track) -> bool:
        if not track.id:
            return track.unseen < LISTEN_ON + NOISE_MEMORY * abs(track.voice_odds)
        if track.voice_odds < REFUTED and track.heard_periods < PROVEN:
            return False
        is_double = track.speaking and any(self._is_double(track, other) for other in self.talkers)
        return not is_double and not _has_left(track)

    def _is_double(self, track: Track, other: Track) -> bool:
        """Whether it has come to rest where a better known talker stands."""
        is_less_known = (track.heard_periods, other.id) < (other.heard_periods, track.id)
        apart = distance_between(track.point, other.point), distance_between(track.home, other.home)
        is_at_rest = not (track.is_walking or other.is_walking)
        return is_less_known and is_at_rest and max(apart) < self._same_place

    def follow_microphones(self, has_moved: bool) -> None:
        """They have changed. Whoever was heard only briefly may have been a faulty one's doing."""
        self.tracks = [t for t in self.talkers if t.heard_periods >= PROVEN and not has_moved]
        for track in self.tracks:
            track.stand_at(self._space.heard(track.place))
        self._forget()

    def turn(self, degrees: float) -> dict[Track | None, float]:
        """Rotate every track about the z axis, and return by how much each went."""
        return {track: track.turn(degrees) for track in self.tracks}

    def rewind(self) -> None:
        """Put everybody back, silent, where they were first heard."""
        self.talkers = sorted([*self.talkers, *self._former], key=lambda t: t.id)
        self.tracks = list(self.talkers)
        self._former.clear()
        for track in self.talkers:
            if distance_between(track.origin, track.home) > 2 * LEAST_WALK:
                track.stand_at(track.origin)
            track.unheard = track.unseen = 2 * NEW_TURN


def are_known_apart(track: Track, other: Track) -> bool:
    return track.heard_beside[other.id] >= BESIDE


def _is_idle(track: Track, detection: Peak) -> bool:
    """A few votes for what is known to be no voice are not worth listening to."""
    return not track.id and track.voice_odds < UNLIKELY and detection.evidence < IDLE_EVIDENCE


def _has_left(track: Track) -> bool:
    return track.unheard >= min(MEMORY * track.heard_periods, LONGEST_MEMORY)


def may_be_a_talker(track: Track) -> bool:
    is_heard = track.chance > LIKELY or track.evidence > PLAIN or track.unheard < NEW_TURN
    return not track.id and is_heard and track.voice_odds > UNLIKELY


def _penalty(track: Track) -> float:
    return SILENCE_PENALTY * ((not track.speaking) + (not track.id))
