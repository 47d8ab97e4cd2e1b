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

LEAST_ERROR, VOTE_ERROR = 0.02, 0.15  # of a sighting: in any case, and from a single sure vote
ACCELERATION = 0.025
COASTING = 0.8  # share of a walker's speed that is kept through a period of silence
MOST_DOUBT = 0.1  # about a silent talker's place; someone farther off is someone else
REACH = 0.3  # from where a talker is expected, within which a sighting may be theirs
SLOWEST_WALK, LEAST_WALK = 0.025, 0.13  # speed, and distance from where they stood
TREND_RATE, SLOWEST_TREND = 0.08, 0.011
HOME_RATE = 0.1  # of the running mean of their place
CLEAR = 0.5  # chance of speech at which a talker counts as heard
# The belief that a source is a voice gains each period's log odds of speech, less DOUBT.
DOUBT, MOST_LOSS, MOST_GAIN = 0.5, 1.5, 3.5
BELIEF_FORGETTING, LEAST_BELIEF, MOST_BELIEF = 0.97, -7.0, 15.0
PLAIN_EVIDENCE = 2.0  # of a sighting, from which sound that is not speech counts fully against it
SCATTER_SHARE, PLAINNESS_FORGETTING = 0.25, 0.7  # of a voice's evidence, which falls beside it
MOST_UNOWNED = 2  # periods with hardly a vote beside such a voice, after which speech is theirs
HANGOVER = 3  # periods for which they then count as speaking
NEW_TURN = 8  # periods of silence after which speech is a new beginning
WALKS_ON = 14  # periods of silence for which a walk is taken to go on
LEVEL_RATE = 0.1
SWEEP_PERIODS = 16


class Track:
    def __init__(self, space: Space, sighting: Peak, memory: Floats) -> None:
        self._space, self.memory = space, memory
        """The voice activity network's state."""
        self.id = 0
        """Given once it is sure to be a voice."""
        self.point = self.home = self.origin = sighting.point
        """Where they are, have lately been, and were at first, within the array's line or plane."""
        self.velocity = np.zeros(3)
        self._side: Doubles | None = None
        self._covariance = (_variance(sighting.evidence), 0.0, ACCELERATION**2)
        self.is_moving = False
        self.trend = np.zeros(3)
        """The running mean of the velocity, which shows a walk too slow for `is_moving`."""
        self.is_crossing = False
        """Whether they are so near another that no sighting says where either is."""
        self.belief = self.chance = self.evidence = 0.0
        """That this is a voice, that it spoke in the last period, and that period's sighting."""
        self.plainness = 0.0
        """The recent peak of their evidence as a voice."""
        self._unowned = self._sightings = 0
        self.heard_periods, self.unheard = 0, NEW_TURN + 1
        self.unseen = 1
        """Periods since the last sighting, however faint."""
        self.began_at = 0
        self.power = sighting.power
        self.heard_beside: Counter[int] = Counter()
        """For each other talker's id, the periods in which both were heard."""
        self._sweep: deque[float] = deque(maxlen=SWEEP_PERIODS)

    def predict(self, is_masked: bool) -> None:
        """A walker who is masked by someone near is taken to walk on."""
        place, both, speed = self._covariance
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
        self.unseen, self.unheard = self.unseen + 1, self.unheard + 1

    def _keep_to_the_rim(self) -> None:
        """Directions end at unit length, so a walk that leads past it goes on round the array."""
        if (radius := length_of(self.point)) > 1:
            self.point = self.point / radius
            along = self.trend - float(self.trend @ self.point) * self.point
            self.trend = along * min(length_of(self.trend) / (length_of(along) + 1e-9), 2)

    def misfit(self, sighting: Peak) -> float:
        """The distance to a sighting over the reach: under 1 if it may be theirs."""
        walked = distance_between(self.point, self.home) * self.is_moving
        # The faint sightings of someone under a fan scatter widely, and must still add up.
        is_candidate = not self.id and self.belief > 0
        scatter = min(math.sqrt(_variance(sighting.evidence)), REACH) * is_candidate
        reach = REACH + max(min(walked / 2, REACH / 2), scatter)
        return distance_between(sighting.point, self.point) / reach

    def update(self, sighting: Peak | None, chance: float, rival: float, now: int) -> None:
        """Take in a period: where sound came from, if anywhere, and its chance of being speech.

        rival is the recent evidence of the plainest voice nearby, whom a beam picks up as well.
        """
        self.chance, self.evidence = chance, sighting.evidence if sighting else 0.0
        gain = math.log((chance + 1e-3) / (1.001 - chance)) - DOUBT
        if gain < 0:
            gain = max(gain, -MOST_LOSS) * min(self.evidence / PLAIN_EVIDENCE, 1)
        else:
            own = min(max((self.evidence / (rival + 1e-9) - SCATTER_SHARE) / SCATTER_SHARE, 0), 1)
            gain = min(gain, MOST_GAIN) * own
        self.plainness = max(self.plainness, chance * self.evidence)
        self._unowned = 0 if self.evidence >= SCATTER_SHARE * rival / 4 else self._unowned + 1
        if self._unowned > MOST_UNOWNED:
            self.chance = chance = 0.0
        self.belief = min(max(BELIEF_FORGETTING * self.belief + gain, LEAST_BELIEF), MOST_BELIEF)
        if sighting and not self.is_crossing:  # A knock beside a talker hardly moves them.
            self._see(sighting.point, self.evidence * (chance + 0.01 if self.id else 1))
        if chance > CLEAR:
            self._hear(sighting.power if sighting else self.power, now)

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
        self.unseen, self._sightings = 0, self._sightings + 1
        rate = max(TREND_RATE, 1 / (self._sightings + 3))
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

    def note_sweep(self) -> None:
        """Call it once a period, to remember how the direction has lately swung round."""
        self._sweep.append(to_angles(self.direction)[0] if self.is_moving else math.nan)

    def turn(self, degrees: float) -> float:
        """Rotate about the z axis, and return by how much.

        If the turn is reported late, what has been followed by ear already is not added again.
        """
        if (start := next((a for a in self._sweep if not math.isnan(a)), None)) is not None:
            swept = (to_angles(self.direction)[0] - start + 180) % 360 - 180
            swept += math.copysign(math.degrees(LEAST_WALK), swept)
            degrees -= min(max(swept, min(degrees, 0)), max(degrees, 0))
        direction = turned(self.direction, degrees)
        self._side = self._space.side_of(direction)
        self.stand_at(self._space.heard(direction))
        return degrees

    def stand_at(self, point: Doubles) -> None:
        self.point = self.home = point
        self.velocity = self.trend = np.zeros(3)
        self.is_moving = False
        self._sweep.clear()

    @property
    def place(self) -> Doubles:
        """The best guess of the point: the mean one, unless they have left it."""
        return self.point if distance_between(self.point, self.home) > LEAST_WALK else self.home

    @property
    def direction(self) -> Doubles:
        return self._space.settle(self.place, self._side)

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
