"""One filter's update, from the shared analysis of a period to new taps."""

import math
from collections.abc import Generator

import numpy as np

from halfbeam import weights
from halfbeam.analysis.shared import Analysis
from halfbeam.beamformer import step as descent
from halfbeam.beamformer.covariances import FORGETTING, Statistics
from halfbeam.beamformer.mask_estimator import Layers, Pilot
from halfbeam.beamformer.mask_features import Features
from halfbeam.framing import FRAMES, GROUPS, HERTZ, PADDED_BINS
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles
from halfbeam.pilot.presence import Presence
from halfbeam.spatial.space import SPEED_OF_SOUND
from halfbeam.targets.steering import Steering
from halfbeam.targets.tether import Tether
from halfbeam.tracking.tracker import SCATTER

STILL = 0.03  # radians of drift that are only the aim's jitter
HASTE = 1.0  # how fast P forgets, for each wavelength of drift across the array
# Once a talker is off the aim, V learns them as a rival. So a leap forgets V and P alike, by e for
# every so many radians.
LEAP_MEMORY = 0.06
SURE_SPEECH = 4.0  # log odds
# Log odds against speech while a neighbour speaks and the talker does not, and while only the
# loudspeaker is heard.
RIVAL_DOUBT, ECHO_DOUBT = 2.5, 10.0
IN_THE_WAY = 0.35  # radians, within which another talker sounds just like the target
RECOVERY_STEPS = 8
# As a still talker's statistics settle: until so many periods, the filter moves once in so many.
STRIDES = (12, 1), (32, 2), (math.inf, 4)
RETUNE_PERIODS = 4  # for beams that stand still, which must follow the microphones' responses
DOZING_STRIDE = 2, 16  # periods between updates of V, and of the filter, while the talker is silent
DOZING_LOADING = np.float32(0.02)


def is_due(updates: int, drift: float) -> bool:
    stride = next(stride for until, stride in STRIDES if updates < until)
    return drift > 0 or updates % stride == 0


class Adaptation:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self.steering = Steering(analysis)
        self.tether: Tether | None = None
        self.features = Features(analysis)
        self.pilot = Pilot(Layers(**weights.load("pilot")))
        self.statistics = Statistics(analysis.mics)
        self.descent = descent.Descent(analysis.mics)
        self.presence = Presence()
        self.is_confirmed = False
        """Whether anyone has surely spoken from the aim. Until then echoes can pass for them."""
        self._updates, self._drift = 0, 0.0
        self._in_use, self._gains = analysis.whitener.in_use, analysis.frontend.gains
        wavelengths = HERTZ * analysis.space.width / SPEED_OF_SOUND
        self._wavelengths = wavelengths.reshape(GROUPS, 1, -1).astype(np.float32)
        self._forgetting = np.zeros_like(self._wavelengths)
        self._wholly = layout.zeros(PADDED_BINS, FRAMES, real=True) + 1

    def restart(self) -> None:
        """Forget everything, and start again from delay-and-sum."""
        self.statistics.reset()
        self.features.memory[:] = self.pilot.memory[:] = 0
        self.descent.start_from(self.steering.delay_and_sum)
        self.presence, self._updates = Presence(), 0
        self._in_use, self._gains = self._analysis.whitener.in_use, self._analysis.frontend.gains

    def leap(self, direction: Doubles) -> None:
        """Move the aim, and forget as much as no longer holds from there."""
        course = self.steering.course
        way = float(self._analysis.space.apart(direction, course.direction))
        self.steering.point(direction, course.distance)
        self.statistics.forget(max(math.exp(-way / LEAP_MEMORY), 1e-3))
        self._updates = 0

    def steps(self, track: bool) -> Generator[None, None, bool]:
        """Take in the last period, and return whether the filter has moved."""
        analysis, steering, statistics = self._analysis, self.steering, self.statistics
        has_changed = self._follow_microphones()
        goal = self.tether.pull(steering.course.direction) if track and self.tether else None
        if goal is not None:
            self.leap(analysis.space.settle(goal, steering.course.side))

        filters = (self.descent.w, steering.delay_and_sum, steering.beam, steering.directivity)
        yield from self.features.steps(
            statistics, filters, steering.match(), steering.course.direction
        )
        self.pilot.update(self.features)
        rival = self.tether.nearest_rival(analysis.tracker.talkers) if self.tether else math.inf
        is_another = rival < SCATTER and self.tether is not None and not self.tether.talker.speaking
        speech = max((self.pilot.speech - ECHO_DOUBT * (1 - analysis.audible)).tolist())
        if track and self.tether and self.tether.is_denied(float(self.pilot.speech.max()), rival):
            self.restart()
            self.presence.hear(SURE_SPEECH)
            return True
        speech -= RIVAL_DOUBT * is_another
        self.presence.hear(speech)
        is_sure = speech > SURE_SPEECH or bool(self.tether and self.tether.talker.speaking)
        self.is_confirmed = self.is_confirmed or (self.presence.is_heard and is_sure)
        post = self.tether.post if self.tether else None
        yield
        is_retuning = self._updates % RETUNE_PERIODS == 0
        may_follow = track and self.presence.may_follow and rival > IN_THE_WAY and not is_another
        if may_follow and (is_retuning or post is None or self._drift):
            steering.follow(self.pilot.direct, speech, post)
        elif is_retuning:
            steering.make_beams()
        self._updates += 1
        drift = self._drift = max(steering.course.pass_period() - STILL, 0)
        yield
        loading = self.pilot.diagonal_loading * analysis.powers
        statistics.add_unwanted(analysis.frames, self.pilot.unwanted, loading)
        yield
        # P stands still in a pause, or what little the pilot lets through would become the target.
        if self.presence.is_heard:
            np.exp(np.float32(-HASTE * drift) * self._wavelengths, out=self._forgetting)
            self._forgetting *= FORGETTING
            statistics.add_wanted(analysis.frames, self.pilot.wanted, self._forgetting)
        if not has_changed and not is_due(self._updates, drift):
            return False
        yield
        yield from self._step(RECOVERY_STEPS if has_changed else descent.STEPS)
        return True

    def doze(self) -> Generator[None, None, bool]:
        """In place of `steps` while the talker is known to be silent: all sound is unwanted."""
        has_changed = self._follow_microphones()
        self.presence.hear(-np.inf)
        self._updates += 1
        if self._updates % DOZING_STRIDE[0] == 0 or has_changed:
            loading = DOZING_LOADING * self._analysis.powers
            self.statistics.add_unwanted(self._analysis.frames, self._wholly, loading)
        if not has_changed and self._updates % DOZING_STRIDE[1]:
            return False
        yield
        yield from self._step(descent.STEPS)
        return True

    def _step(self, count: int) -> Generator[None, None, None]:
        statistics = self.statistics
        yield from statistics.steps(self.descent.w, self.steering.delay_and_sum)
        yield from self.descent.steps(statistics.goal, statistics.metric, count)

    def _follow_microphones(self) -> bool:
        """Take in a change to the microphones in use or to their gains, if there was one."""
        in_use, gains = self._analysis.whitener.in_use, self._analysis.frontend.gains
        if in_use is self._in_use and gains is self._gains:
            return False
        self.steering.point(self.steering.course.direction, self.steering.course.distance)
        if gains is not self._gains:  # A channel that was inverted or too loud misled the pilot.
            self.restart()
            return True
        self.statistics.change_microphones(self._in_use, in_use, self.steering.delay_and_sum)
        self.descent.w *= in_use[:, None]
        self._in_use = in_use
        return True
