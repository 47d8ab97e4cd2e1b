"""One target: its aim, the work that adapts its filter, and the filter itself."""

from collections.abc import Iterator

import numpy as np

from halfbeam.aim import Aim
from halfbeam.analysis.shared import Analysis
from halfbeam.filter import ducking
from halfbeam.filter.fir import Fir
from halfbeam.framing import LOOK_AHEAD, TAPS
from halfbeam.kernels.jit import Doubles, Floats
from halfbeam.spatial.space import to_angles, to_vector
from halfbeam.state import TargetState
from halfbeam.talkers.search import Search
from halfbeam.targets.adaptation import Adaptation

NUDGE = 0.12  # radians; a new aim this near is the same talker, so what was learnt is kept


class Target:
    def __init__(self, analysis: Analysis, aim: Aim) -> None:
        self._analysis = analysis
        self._adaptation = Adaptation(analysis)
        self._search: Search | None = Search(analysis)
        self._work: Iterator[None] | None = None
        self._fir = Fir(self._aim_at(aim))
        self._ducking = ducking.new_state(analysis.mics)

    def steer(self, aim: Aim) -> None:
        self._fir.fade_to(self._aim_at(aim))

    def run(self, samples: Floats, start: int, out: Floats) -> None:
        """The voice in (time, mics), from sample `start`."""
        self._fir.run(samples, start, out)
        in_use, speaking = self._analysis.health.in_use, self._adaptation.presence.speaking
        ducking.duck(samples, start, in_use, speaking, self._ducking, out)

    def start_update(self) -> None:
        # Not a generator of this class: one that held `self` would keep a dropped target's
        # megabytes until the next full garbage collection.
        self._work = iter(()) if self._search else self._adaptation.steps(self._aim.track)

    def hear_silence(self) -> None:
        self._adaptation.presence.hear(-np.inf)

    def step(self) -> bool:
        """Do one step of the update, if one is under way, and return whether more are left."""
        if self._work is not None:
            try:
                next(self._work)
            except StopIteration as end:
                self._work = None
                self._finish_update(has_moved=bool(end.value))
        return self._work is not None

    @property
    def state(self) -> TargetState:
        aim, direction = self._aim, self._adaptation.steering.course.direction
        azimuth, elevation = aim.azimuth, aim.elevation
        if self._search is None and direction is not self._aimed:
            azimuth, elevation = to_angles(direction)
            if aim.azimuth is not None and aim.azimuth > 180:  # keep to the caller's convention
                azimuth %= 360
        is_there = self._search is None and self._adaptation.is_confirmed
        speaking = is_there and self._adaptation.presence.speaking
        return TargetState(azimuth, elevation, aim.distance, aim.track, speaking)

    def _aim_at(self, aim: Aim) -> Floats:
        self._aim, self._aimed = aim, None
        if aim.azimuth is None:
            self._search, self._work = Search(self._analysis), None
        else:
            self._aimed = to_vector(aim.azimuth, aim.elevation)
            self._point(self._aimed)
        return self._taps()

    def _point(self, direction: Doubles) -> None:
        steering = self._adaptation.steering
        is_nudge = (
            not self._search
            and self._analysis.space.apart(direction, steering.course.direction) < NUDGE
        )
        steering.point(direction, self._aim.distance)
        if not is_nudge:
            self._adaptation.restart()
            self._search = self._work = None

    def _finish_update(self, has_moved: bool) -> None:
        if self._search is None:
            if not has_moved:
                return
        elif (direction := self._search.update()) is not None:
            self._point(direction)
        self._fir.fade_to(self._taps())

    def _taps(self) -> Floats:
        """(mics, TAPS). Until there is a talker, one microphone is passed through."""
        in_use = self._analysis.health.in_use
        if self._search is None:
            return self._adaptation.descent.taps() * in_use[:, None]
        taps = np.zeros((len(in_use), TAPS), np.float32)
        taps[in_use.argmax(), LOOK_AHEAD] = 1
        return taps
