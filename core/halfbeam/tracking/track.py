"""One source of sound, followed by a Kalman filter of constant velocity.

Lengths are radians within the array's line or plane, and times are periods.
"""

import math
from collections import Counter, deque

import numpy as np

from halfbeam.analysis.peaks import Peak
from halfbeam.framing import PERIOD_SECONDS
from halfbeam.kernels.jit import Doubles, Floats
from halfbeam.spatial.space import Space, distance_between, length_of, to_angles, turned
from halfbeam.state import Talker

LEAST_ERROR, VOTE_ERROR = 0.02, 0.15  # of a detection: in any case, and from a single sure vote
ACCELERATION = 0.025
COASTING = 0.8  # share of a walker's speed that is kept through a period of silence
MOST_DOUBT = 0.1  # about a silent talker's place; someone farther off is someone else
REACH = 0.3  # from where a talker is expected, within which a detection may be theirs
SLOWEST_WALK, LEAST_WALK = 0.025, 0.13  # speed, and distance from where they stood
TREND_RATE, SLOWEST_TREND = 0.08, 0.011
HOME_RATE = 0.1  # of the running mean of their place
CLEAR = 0.5  # chance of speech at which a talker counts as heard
ANCHOR_VOTES = 40.0  # that the anchor remembers
MOST_LOSS, MOST_GAIN = 1.5, 3.5  # of a period's log odds of speech, which those of a voice add up
ODDS_FORGETTING, LEAST_ODDS, MOST_ODDS = 0.97, -7.0, 15.0
PLAIN_EVIDENCE = 5.0  # of a detection, from which sound that is not speech counts fully against it
SCATTER_SHARE, PLAINNESS_FORGETTING = 0.25, 0.7  # of a voice's evidence, which falls beside it
HANGOVER = 3  # periods for which they then count as speaking
NEW_TURN = 8  # periods of silence after which speech is a new beginning
WALKS_ON = 14  # periods of silence for which a walk is taken to go on
LEVEL_RATE = 0.1
LATE_TURN = 10  # periods by which a turn of the array may be reported late


class Track:
    def __init__(self, space: Space, detection: Peak, memory: Floats) -> None:
        self._space, self.memory = space, memory
        """The voice activity network's state."""
        self.id = 0
        """Given once it is sure to be a voice."""
        self.point = self.home = self.origin = detection.point
        """Where they are, have lately been, and were at first, within the array's line or plane."""
        self._anchor, self._anchor_votes = detection.point, 0.0
        """The mean of their recent votes. Faint ones can lead the point astray, but not this."""
        self.velocity = np.zeros(3)
        self._side: Doubles | None = None
        self._covariance = (_variance(detection.evidence), 0.0, ACCELERATION**2)
        self.is_moving = False
        self.trend = np.zeros(3)
        """The running mean of the velocity, which shows a walk too slow for `is_moving`."""
        self.is_crossing = False
        """Whether they are so near another that no detection says where either is."""
        self.voice_odds = self.chance = self.evidence = 0.0
        """The log odds of a voice, and the last period's chance of speech and weight of votes."""
        self.total_evidence = self.strength = 0.0
        """The votes for them as a voice so far, and the running mean of those as any sound."""
        self.plainness = 0.0
        """The recent peak of their evidence as a voice."""
        self._detections = 0
        self.heard_periods, self.unheard = 0, NEW_TURN + 1
        self.unseen = 1
        """Periods since the last detection, however faint."""
        self.began_at = 0
        self.power = detection.power
        self.heard_beside: Counter[int] = Counter()
        """For each other talker's id, the periods in which both were heard."""
        self._path: deque[Doubles] = deque(maxlen=LATE_TURN)

    def predict(self, is_masked: bool) -> None:
        """A walker who is masked by someone near is taken to walk on."""
        place, both, speed = self._covariance
        self._path.append(self.point)
        if self.unseen and is_masked:
            self.velocity = self.trend
        elif self.unseen or self.unheard:
            self.velocity = self.velocity * (COASTING * self.is_moving)
        self.point = self.point + self.velocity
        if self.unseen and is_masked:
            self._keep_to_the_rim()
        place, both, speed = place + 2 * both + speed, both + speed, speed + ACCELERATION**2
        shrink = min(MOST_DOUBT**2 / place, 1)
        self._covariance = (shrink * place, shrink * both, shrink * speed)
        self.chance = self.evidence = 0.0
        self.plainness *= PLAINNESS_FORGETTING
        self.strength *= 1 - LEVEL_RATE
        self.unseen, self.unheard = self.unseen + 1, self.unheard + 1

    def _keep_to_the_rim(self) -> None:
        """Directions end at unit length, so a walk that leads past it goes on round the array."""
        if (radius := length_of(self.point)) > 1:
            self.point = self.point / radius
            along = self.trend - float(self.trend @ self.point) * self.point
            self.trend = along * min(length_of(self.trend) / (length_of(along) + 1e-9), 2)

    def misfit(self, detection: Peak) -> float:
        """The distance to a detection over the reach: under 1 if it may be theirs."""
        walked = distance_between(self.point, self.home) if self.is_moving else 0
        # The faint detections of someone under a fan scatter widely, and must still add up.
        is_candidate = not self.id and self.voice_odds > 0
        scatter = min(math.sqrt(_variance(detection.evidence)), REACH) if is_candidate else 0
        reach = REACH + max(min(walked / 2, REACH / 2), scatter)
        return distance_between(detection.point, self.point) / reach

    def update(self, detection: Peak | None, chance: float, rival: float, now: int) -> None:
        """Take in a period: where sound came from, if anywhere, and its chance of being speech.

        rival is the recent evidence of the plainest voice nearby, whom a beam picks up as well.
        """
        self.chance, self.evidence = chance, detection.evidence if detection else 0.0
        gain = math.log((chance + 1e-3) / (1.001 - chance))
        if gain < 0:
            gain = max(gain, -MOST_LOSS) * min(self.evidence / PLAIN_EVIDENCE, 1)
        else:
            own = min(max((self.evidence / (rival + 1e-9) - SCATTER_SHARE) / SCATTER_SHARE, 0), 1)
            gain = min(gain, MOST_GAIN) * own
        self.total_evidence += chance * self.evidence
        self.strength += LEVEL_RATE * self.evidence
        self.plainness = max(self.plainness, chance * self.evidence)
        self.voice_odds = min(max(ODDS_FORGETTING * self.voice_odds + gain, LEAST_ODDS), MOST_ODDS)
        if detection and not self.is_crossing:  # A knock beside a talker hardly moves them.
            self._see(detection.point, self.evidence * (chance + 0.01 if self.id else 1))
        if chance > CLEAR:
            self._hear(detection.power if detection else self.power, now)

    def _see(self, point: Doubles, evidence: float) -> None:
        place, both, speed = self._covariance
        total, error = place + _variance(evidence), point - self.point
        self.point = self.point + place / total * error
        self.velocity = self.velocity + both / total * error
        self._covariance = (
            place - place * place / total,
            both - place * both / total,
            speed - both * both / total,
        )
        self._anchor_votes = min(self._anchor_votes + evidence, ANCHOR_VOTES)
        self._anchor = self._anchor + min(evidence / self._anchor_votes, 1) * (point - self._anchor)
        self.unseen, self._detections = 0, self._detections + 1
        rate = max(TREND_RATE, 1 / (self._detections + 3))
        self.trend = self.trend + rate * (self.velocity - self.trend)

    def _hear(self, power: float, now: int) -> None:
        if self.unheard > NEW_TURN:
            self.began_at = now
        self.heard_periods, self.unheard = self.heard_periods + 1, 0
        self.power += max(LEVEL_RATE, 1 / self.heard_periods) * (power - self.power)
        away = self.point - self.home
        distance = length_of(away)
        self.is_moving = (
            distance > LEAST_WALK and float(self.velocity @ away) > SLOWEST_WALK * distance
        )
        self.home = self.home + max(HOME_RATE, 1 / self.heard_periods) * away
        if not self.is_moving and distance > LEAST_WALK:  # They have arrived.
            self.home = self.home + away / 3
        if self.heard_periods <= 1 / HOME_RATE:
            self.origin = self.home

    def turn(self, degrees: float) -> float:
        """Rotate about the z axis, and return by how much.

        A turn that is reported late has been followed by ear already. If most of it has just been
        heard, only the rest is added.
        """
        whole, now = turned(self.direction, degrees), to_angles(self.direction)[0]
        before = self._space.settle(next(iter(self._path), self.place), self._side)
        swept = (now - to_angles(before)[0] + 180) % 360 - 180
        if self.id and 0.5 < swept / degrees < 1.5:
            degrees -= min(swept / degrees, 1) * degrees
        direction = turned(self.direction, degrees)
        self._side = self._space.side_of(direction)
        self.stand_at(self._space.heard(direction))
        self._anchor = self._space.heard(whole)  # in case that what was heard was their own walk
        return degrees

    def go_back(self, detection: Peak) -> None:
        """Sound from the anchor, if plainer than theirs has been, shows that they never left it."""
        is_there = distance_between(detection.point, self._anchor) < REACH
        if is_there and detection.evidence > self.plainness:
            self.stand_at(self._anchor)

    def stand_at(self, point: Doubles) -> None:
        self.point = self.home = self._anchor = point
        self.velocity = self.trend = np.zeros(3)
        self.is_moving = False
        self._path.clear()

    @property
    def place(self) -> Doubles:
        """The best guess of the point: the mean one, and less so the farther they are from it."""
        away = self.point - self.home
        return self.home + min(length_of(away) / LEAST_WALK, 1) * away

    @property
    def direction(self) -> Doubles:
        return self._space.settle(self.place, self._side)

    @property
    def heading(self) -> Doubles:
        """The direction to point a filter in. It is used for the period to come."""
        return (
            self._space.settle(self.point + self.velocity / 2, self._side)
            if self.is_moving
            else self.direction
        )

    @property
    def is_walking(self) -> bool:
        return self.unheard < WALKS_ON and length_of(self.trend) > SLOWEST_TREND

    @property
    def speaking(self) -> bool:
        return self.unheard < HANGOVER

    @property
    def state(self) -> Talker:
        speed = math.degrees(length_of(self.velocity)) / PERIOD_SECONDS * self.is_moving
        return Talker(self.id, *to_angles(self.direction), self.speaking, speed)


def _variance(evidence: float) -> float:
    return LEAST_ERROR**2 + VOTE_ERROR**2 / evidence
