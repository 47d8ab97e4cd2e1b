"""A filter that audio passes through, and the work that adapts it."""

from collections.abc import Iterator

import numpy as np

from halfbeam.analysis.shared import Analysis
from halfbeam.beamformer.fir import Fir
from halfbeam.filter.feed import Feed
from halfbeam.framing import LOOK_AHEAD, TAPS
from halfbeam.kernels.jit import Doubles, Floats
from halfbeam.render import ducking
from halfbeam.spatial.space import turned
from halfbeam.targets.adaptation import Adaptation
from halfbeam.targets.tether import Tether
from halfbeam.tracking.track import Track

NUDGE = 0.12  # radians; a new aim this near is the same talker, so what was learnt is kept


class Adaptive:
    """A FIR filter whose update is done in steps. It falls back on passing one microphone."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._work: Iterator[None] | None = None
        self._microphone: int | None = analysis.calibration.microphone
        """The one that is passed through, if any."""
        self._fir = Fir(self._one_microphone())

    def step(self) -> bool:
        """Do one step of the update, if one is under way, and return whether more are left."""
        if self._work is not None:
            try:
                next(self._work)
            except StopIteration as end:
                self._work = None
                self._retap(has_moved=bool(end.value))
        return self._work is not None

    def _taps(self) -> Floats | None:
        """(mics, TAPS), or None while there is nothing better than a microphone."""
        raise NotImplementedError

    def _retap(self, has_moved: bool) -> None:
        calibration = self._analysis.calibration
        if self._analysis.can_steer and not has_moved and self._microphone is None:
            return
        if self._analysis.can_steer and (taps := self._taps()) is not None:
            self._microphone = None
            self._fir.fade_to(taps * self._analysis.frontend.in_use[:, None])
        elif self._microphone != calibration.microphone:
            self._microphone = calibration.microphone
            self._fir.fade_to(self._one_microphone())

    def _one_microphone(self) -> Floats:
        taps = np.zeros((self._analysis.mics, TAPS), np.float32)
        taps[self._microphone, LOOK_AHEAD] = 1
        return taps


class Beamformer(Adaptive):
    """Keeps what comes from one direction, which follows a talker once it is tied to one."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis)
        self.adaptation = Adaptation(analysis)
        self.is_aimed = False
        self._ducking = np.zeros(3)

    def point(self, direction: Doubles, distance: float | None) -> None:
        adaptation = self.adaptation
        is_nudge = self.is_aimed and self._analysis.space.apart(direction, self.direction) < NUDGE
        adaptation.steering.point(direction, distance)
        if not is_nudge:
            adaptation.restart()
            adaptation.tether, adaptation.is_confirmed = None, False
            self.is_aimed, self._work = True, None
        self._retap(has_moved=True)

    def tie(self, talker: Track | None) -> None:
        self.adaptation.tether = Tether(self._analysis.space, talker) if talker else None

    def learn_from(self, other: "Beamformer") -> None:
        """Take over what another filter has learnt about the same talker."""
        self.adaptation.statistics.copy_from(other.adaptation.statistics)
        self.adaptation.descent.start_from(other.adaptation.descent.w)
        self._retap(has_moved=True)

    def release(self) -> None:
        self.is_aimed, self._work, self.adaptation.tether = False, None, None
        self._retap(has_moved=True)

    def turn(self, degrees: float) -> None:
        if not self.is_aimed:
            return
        direction = turned(self.direction, degrees)
        self._work = None  # It was for the directions of before.
        is_far = self._analysis.space.apart(direction, self.direction) > NUDGE
        self.adaptation.leap(direction)
        if is_far:
            self.adaptation.restart()
            self._retap(has_moved=True)

    def start_update(self, track: bool, may_doze: bool = False) -> None:
        # Not generators of this class: one that held `self` would keep a dropped filter's
        # megabytes until the next full garbage collection.
        analysis, adaptation = self._analysis, self.adaptation
        if analysis.is_silent or not self.is_aimed or not analysis.can_steer:
            adaptation.presence.hear(-np.inf)
            self._work = iter(())
        elif may_doze and not adaptation.presence.speaking:
            self._work = adaptation.doze()
        else:
            self._work = adaptation.steps(track)

    def run(self, feed: Feed, out: Floats) -> None:
        self._fir.run(feed.samples, feed.ticks, feed.start, out)
        ducking.duck(feed.envelope, feed.start, self.is_open, self._ducking, out)

    @property
    def is_open(self) -> bool:
        """Whether the output may hold the talker's voice."""
        return self._microphone is not None or self.adaptation.presence.speaking

    @property
    def direction(self) -> Doubles:
        return self.adaptation.steering.course.direction

    @property
    def talker(self) -> Track | None:
        return self.adaptation.tether.talker if self.adaptation.tether else None

    @property
    def speaking(self) -> bool:
        if not self._analysis.can_steer:
            return self._analysis.is_anyone_speaking
        return self.is_aimed and self.adaptation.is_confirmed and self.adaptation.presence.speaking

    def _taps(self) -> Floats | None:
        return self.adaptation.descent.taps() if self.is_aimed else None
