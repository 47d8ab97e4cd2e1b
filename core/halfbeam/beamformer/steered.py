"""The filter for one direction. The mask estimator gives its weights."""

import numpy as np

from halfbeam import weights
from halfbeam.analysis.period import Period
from halfbeam.beamformer.base import Beamformer
from halfbeam.beamformer.covariances import FORGETTING
from halfbeam.beamformer.history import History
from halfbeam.beamformer.mask_estimator import Layers, MaskEstimator
from halfbeam.beamformer.mask_features import Features
from halfbeam.beamformer.steering import Steering
from halfbeam.framing import GROUPS, HERTZ
from halfbeam.kernels.jit import Doubles, Floats
from halfbeam.spatial.array import ArrayModel
from halfbeam.spatial.space import SPEED_OF_SOUND
from halfbeam.tracking.track import HANGOVER, NEW_TURN, Track

JUMP = 0.2  # radians in one period, beyond which nothing that was learnt still holds
JITTER = 0.03  # radians of drift that are only the tracker's error
DRIFT_RATE = 0.1  # of the running mean of the direction, a period
SURE_SPEECH = 2.5  # log odds
ECHO_DOUBT = 10.0  # log odds against speech while only the loudspeaker is heard
PATIENCE = 24  # periods with no sure speech, after which doubtful speech is someone else's
IDLE_AFTER, IDLE_STRIDE = 6, 4  # periods of silence, and then between updates of the filter
PLAIN_VOTES, DENIALS = 8.0, 4  # periods in which so many votes count for nothing with the masks
AIM_VOTES = 3.0  # that count for as much as the user's aim


class SteeredBeamformer(Beamformer):
    def __init__(self, array: ArrayModel, direction: Doubles, distance: float | None) -> None:
        super().__init__(array)
        self.steering = Steering(array, direction, distance)
        self.features = Features(array)
        self.masks = MaskEstimator(Layers(**weights.load("pilot")))
        wavelengths = HERTZ * array.space.width / SPEED_OF_SOUND
        self._wavelengths = wavelengths.reshape(GROUPS, 1, -1).astype(np.float32)
        self.restart()

    @property
    def reference(self) -> Floats:
        return self.steering.delay_and_sum

    @property
    def is_open(self) -> bool:
        """Whether its output has lately held speech."""
        return self.unheard < HANGOVER

    def restart(self) -> None:
        self.steering.point(self.steering.direction)
        super().restart()
        self.features.reset()
        self.masks.memory[:] = self._unsure = self._denials = 0
        self.unheard, self._usual_direction = HANGOVER, self.steering.direction

    def change_microphones(self, were_in_use: Floats) -> None:
        self.steering.point(self.steering.direction)
        super().change_microphones(were_in_use)

    def point(self, direction: Doubles) -> None:
        way = self._array.space.apart(direction, self.steering.direction)
        self.steering.point(direction)
        if way > JUMP:
            self.restart()

    def follow(self, talker: Track, aim: Doubles | None) -> None:
        """Faint votes scatter, so an aim counts for more than a talker's first few."""
        direction, space = talker.heading, self._array.space
        if aim is not None:
            doubt = AIM_VOTES**2 / (AIM_VOTES**2 + talker.total_evidence**2)
            direction = space.settle(direction + doubt * (aim - direction), space.side_of(aim))
        self.point(direction)

    def learn(self, period: Period | None, history: History, talker: Track | None) -> None:
        """talker is who the beam is for, if they have been found."""
        self.unheard += 1
        if period is None:
            return
        covariances, masks, steering = self.covariances, self.masks, self.steering
        if not self.periods:
            history.teach(covariances, self._array.space.heard(steering.direction))
        self._count_period()
        if self._is_due:  # The microphones' responses are still being learnt.
            steering.point(steering.direction)
        self.features.update(period, steering, covariances, self.descent.w)
        masks.update(self.features)
        speech = max((masks.speech - ECHO_DOUBT * (1 - period.audible)).tolist())
        is_tracked = talker is not None and talker.unheard == 0
        self._unsure = 0 if is_tracked or speech > SURE_SPEECH else self._unsure + 1
        loading = masks.diagonal_loading * period.powers
        covariances.add_unwanted(period.frames, masks.unwanted, loading)
        drift = self._drift()
        self._is_due |= drift > 0
        # P stands still in a pause, or what little the masks let through would become the target.
        if speech > 0 and self._unsure < PATIENCE:
            forgetting = FORGETTING * np.exp(np.float32(-drift) * self._wavelengths)
            covariances.add_wanted(period.frames, masks.wanted, forgetting)
            self.unheard, self._denials = 0, max(self._denials - 1, 0)
        elif talker and is_tracked and talker.evidence > PLAIN_VOTES:
            # V has learnt them as unwanted, and the masks, which find nothing new, add more.
            self.unheard, self._denials = 0, self._denials + 1
            if self._denials == DENIALS:
                self.restart()

    def fall_silent(self) -> None:
        self.unheard = NEW_TURN

    def can_idle(self, talker: Track) -> bool:
        return bool(self.periods and talker.unseen >= IDLE_AFTER and not self.is_open)

    def idle(self, period: Period | None) -> None:
        """In place of `learn` while the talker is known to be silent: all sound is unwanted."""
        self.unheard += 1
        if period:
            self.periods += 1
            self._is_due = self.periods % IDLE_STRIDE == 0
            if self.periods % 2 == 0:
                self.covariances.add_background(period.frames, period.powers, 1)

    def _drift(self) -> float:
        """How far the beam is from where it has lately been, in radians."""
        away = self.steering.direction - self._usual_direction
        self._usual_direction = self._usual_direction + DRIFT_RATE * away
        return max(float(self._array.space.apart(away, 0 * away)) - JITTER, 0)

    def _step(self) -> None:
        covariances = self.covariances
        covariances.find_goal(self.descent.w, self.reference, is_aimed=True)
        covariances.keep_aim(self.reference)
        covariances.postfilter()
        self.descent.approach(covariances.goal, covariances.metric)
