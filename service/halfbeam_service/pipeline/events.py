"""Turns the targets' and talkers' states into the events of /v1/events."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace

from halfbeam import Talker, TargetState
from halfbeam_service.pipeline.status import Status
from halfbeam_service.wire.events import Event, EventType, TalkerEvent, TalkerEventType

# Less than this is the tracker's jitter, not a move.
MIN_MOVE_DEGREES = 2.0

Direction = tuple[float, float]  # azimuth and elevation
Moment = tuple[int, float]  # a position, and the Unix time at which it was captured


def target_event(kind: EventType, name: str, state: TargetState, at: Moment) -> Event:
    return Event(type=kind, target=name, position=at[0], time=at[1], **asdict(state))


def talker_event(kind: TalkerEventType, talker: Talker, at: Moment) -> TalkerEvent:
    return TalkerEvent(type=kind, position=at[0], time=at[1], **asdict(talker))


def describe_present(status: Status, at: Moment) -> Iterator[Event | TalkerEvent]:
    """What a new subscriber is told first."""
    for name, state in status.targets.items():
        yield target_event("present", name, state, at)
    for talker in status.talkers:
        yield talker_event("talker_present", talker, at)


class Watcher:
    """Remembers what was last told of each target and talker. Every start gets its stop."""

    def __init__(self) -> None:
        self._targets: Mapping[str, TargetState] = {}
        self._talkers: dict[int, Talker] = {}
        self._directions: dict[str | int, Direction] = {}

    def targets(self, targets: Mapping[str, TargetState], at: Moment) -> Iterator[Event]:
        before, self._targets = self._targets, targets
        for name in before:
            if name not in targets:
                self._directions.pop(name, None)
                yield target_event("removed", name, before[name], at)
        for name, state in targets.items():
            if state.azimuth is not None and self._moved(name, (state.azimuth, state.elevation)):
                yield target_event("moved", name, state, at)
            if state.speaking != (name in before and before[name].speaking):
                yield target_event("speaking" if state.speaking else "silent", name, state, at)

    def talkers(self, talkers: Iterable[Talker], at: Moment) -> Iterator[TalkerEvent]:
        before, self._talkers = self._talkers, {talker.id: talker for talker in talkers}
        for number in sorted(before.keys() - self._talkers.keys()):
            del self._directions[number]
            gone = replace(before[number], speaking=False)
            if before[number].speaking:
                yield talker_event("talker_stopped", gone, at)
            yield talker_event("talker_forgotten", gone, at)
        for number, now in self._talkers.items():
            last = before.get(number)
            if self._moved(number, (now.azimuth, now.elevation)):
                yield talker_event("talker_moved" if last else "talker_appeared", now, at)
            if now.speaking != (last is not None and last.speaking):
                yield talker_event("talker_started" if now.speaking else "talker_stopped", now, at)

    def _moved(self, who: str | int, direction: Direction) -> bool:
        last = self._directions.get(who)
        if last is not None and _degrees_between(last, direction) < MIN_MOVE_DEGREES:
            return False
        self._directions[who] = direction
        return True


def _degrees_between(first: Direction, second: Direction) -> float:
    """The great-circle angle."""
    az1, el1, az2, el2 = map(math.radians, (*first, *second))
    cosine = math.sin(el1) * math.sin(el2) + math.cos(el1) * math.cos(el2) * math.cos(az1 - az2)
    return math.degrees(math.acos(max(-1.0, min(1.0, cosine))))
