"""Turns the targets' and talkers' states into events."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from halfbeam import Talker, TargetState
from halfbeam_service.pipeline.reports import TalkerEvent, TargetEvent

# Less than this is the tracker's jitter, not a move.
MIN_MOVE_DEGREES = 2.0


class TargetWatcher:
    """Remembers what was last reported of each target."""

    def __init__(self) -> None:
        self._speaking: dict[str, bool] = {}
        self._direction: dict[str, tuple[float, float]] = {}

    def events(
        self, targets: Mapping[str, TargetState], position: int, captured_at: float
    ) -> Iterator[TargetEvent]:
        for name, state in targets.items():
            if state.azimuth is not None:
                direction, last = (state.azimuth, state.elevation), self._direction.get(name)
                if last is None or _degrees_between(last, direction) >= MIN_MOVE_DEGREES:
                    self._direction[name] = direction
                    yield TargetEvent("moved", name, state, position, captured_at)
            if state.speaking != self._speaking.get(name, False):
                self._speaking[name] = state.speaking
                yield TargetEvent("speaking", name, state, position, captured_at)

    def forget(self, name: str) -> None:
        self._speaking.pop(name, None)
        self._direction.pop(name, None)


class TalkerWatcher:
    """Remembers what was last reported of each talker. Every "started" gets its "stopped"."""

    def __init__(self) -> None:
        self._talkers: dict[int, Talker] = {}
        self._direction: dict[int, tuple[float, float]] = {}

    def events(
        self, talkers: Iterable[Talker], position: int, captured_at: float
    ) -> Iterator[TalkerEvent]:
        before, self._talkers = self._talkers, {talker.id: talker for talker in talkers}
        for number in sorted(before.keys() - self._talkers.keys()):
            del self._direction[number]
            gone = replace(before[number], speaking=False)
            if before[number].speaking:
                yield TalkerEvent("stopped", gone, position, captured_at)
            yield TalkerEvent("forgotten", gone, position, captured_at)
        for number, talker in self._talkers.items():
            direction, last = (talker.azimuth, talker.elevation), self._direction.get(number)
            if last is None or _degrees_between(last, direction) >= MIN_MOVE_DEGREES:
                self._direction[number] = direction
                yield TalkerEvent("moved" if last else "appeared", talker, position, captured_at)
            if talker.speaking != (number in before and before[number].speaking):
                yield TalkerEvent(
                    "started" if talker.speaking else "stopped", talker, position, captured_at
                )


def _degrees_between(first: tuple[float, float], second: tuple[float, float]) -> float:
    """The great-circle angle between two (azimuth, elevation) pairs."""
    az1, el1, az2, el2 = map(math.radians, (*first, *second))
    cosine = math.sin(el1) * math.sin(el2) + math.cos(el1) * math.cos(el2) * math.cos(az1 - az2)
    return math.degrees(math.acos(max(-1.0, min(1.0, cosine))))
