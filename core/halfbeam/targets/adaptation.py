"""One target's update, from the shared analysis of a period to new taps."""

from collections.abc import Generator

import numpy as np

from halfbeam import weights
from halfbeam.analysis.shared import Analysis
from halfbeam.filter import descent
from halfbeam.filter.statistics import FORGETTING, Statistics
from halfbeam.framing import GROUPS, HERTZ
from halfbeam.pilot.features import Features
from halfbeam.pilot.network import Layers, Pilot
from halfbeam.pilot.presence import Presence
from halfbeam.spatial.scan import PEAKS_APART
from halfbeam.spatial.space import SPEED_OF_SOUND
from halfbeam.talkers.passer import Passer
from halfbeam.targets.steering import Steering

STILL = 0.03  # radians of drift that are only the steering's jitter
HASTE = 1.0  # how fast P forgets, for each wavelength of drift across the array
RETURNING = 0.3  # scales the statistics when a microphone comes back, since they lack it
SURE_SPEECH, SURE_SHARE = 4.0, 0.2  # log odds, and share of the last second's votes
FEW_VOTES = 0.1  # so that the first few make no share
RECOVERY_STEPS = 8
SETTLING_PERIODS = 20
RETUNE_PERIODS = 4  # beams that stand still also follow the microphones' sensitivities


def is_due(updates: int, drift: float) -> bool:
    """Once the statistics of a still talker have settled, every fourth period is enough."""
    return updates < SETTLING_PERIODS or drift > 0 or updates % 4 == 0


class Adaptation:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self.steering = Steering(analysis)
        self._passer = Passer(analysis)
        self.features = Features(analysis.mics)
        self.pilot = Pilot(Layers(**weights.load("pilot")))
        self.statistics = Statistics(analysis.mics)
        self.descent = descent.Descent(analysis.mics)
        self.presence = Presence()
        self.is_confirmed = False
        """Whether anyone has surely spoken from the aim. Until then echoes can pass for them."""
        self._updates = 0
        self._in_use = analysis.whitener.in_use
        wavelengths = HERTZ * analysis.space.width / SPEED_OF_SOUND
        self._wavelengths = wavelengths.reshape(GROUPS, 1, -1).astype(np.float32)
        self._forgetting = np.zeros_like(self._wavelengths)

    def restart(self) -> None:
        """Forget everything, and start again from delay-and-sum."""
        self.statistics.reset()
        self.features.memory[:] = 0
        self._passer.forget()
        self.descent.start_from(self.steering.delay_and_sum)
        self.presence, self.is_confirmed, self._updates = Presence(), False, 0

    def steps(self, track: bool) -> Generator[None, None, bool]:
        """Take in the last period, and return whether the filter has moved."""
        analysis, steering, statistics = self._analysis, self.steering, self.statistics
        has_changed = self._follow_microphones()

        filters = (self.descent.w, steering.delay_and_sum, steering.beam, steering.directivity)
        self.features.update(
            analysis, statistics, filters, steering.match(), steering.course.direction
        )
        yield
        self.pilot.update(self.features)
        speech = float(self.pilot.speech.max())
        self.presence.hear(speech)
        self.is_confirmed = self.is_confirmed or self._is_surely_heard(speech)
        is_shadowed = track and self._passer.is_in_the_way(steering.course.direction)
        if track and self.presence.may_follow and not is_shadowed:
            steering.follow(self.pilot.direct, speech)
        elif self._updates % RETUNE_PERIODS == 0:
            steering.make_beams()
        self._updates += 1
        drift = max(steering.course.pass_period() - STILL, 0)
        yield
        diagonal_loading = self.pilot.diagonal_loading * analysis.powers
        statistics.add_unwanted(analysis.frames, self.pilot.unwanted, diagonal_loading)
        # P stands still in a pause, or what little the pilot lets through would become the target.
        if self.presence.is_heard:
            np.exp(np.float32(-HASTE * drift) * self._wavelengths, out=self._forgetting)
            self._forgetting *= FORGETTING
            statistics.add_wanted(analysis.frames, self.pilot.wanted, self._forgetting)
        if not has_changed and not is_due(self._updates, drift):
            return False
        yield
        yield from statistics.steps(self.descent.w, steering.delay_and_sum)
        count = RECOVERY_STEPS if has_changed else descent.STEPS
        yield from self.descent.steps(statistics.goal, statistics.metric, count)
        return True

    def _is_surely_heard(self, speech: float) -> bool:
        analysis, votes = self._analysis, self._analysis.recent_votes[0]
        apart = analysis.space.apart(analysis.scan.directions, self.steering.course.direction)
        share = float(votes @ (apart < PEAKS_APART) / (votes.sum() + FEW_VOTES))
        return self.presence.is_heard and (speech > SURE_SPEECH or share > SURE_SHARE)

    def _follow_microphones(self) -> bool:
        """Take in a change to the microphones in use, if there was one."""
        in_use = self._analysis.whitener.in_use
        if in_use is self._in_use:
            return False
        self.statistics.keep_only(in_use * (RETURNING if (in_use > self._in_use).any() else 1))
        self.descent.w *= in_use[:, None]
        self._in_use = in_use
        self.steering.make_beams()
        return True
