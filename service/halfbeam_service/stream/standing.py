"""What a run's changes come to: the fewest that would put a new run where this one stands."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import TypeVar

from halfbeam import Aim, TargetState
from halfbeam_service.stream.changes import (
    Change,
    Everyone,
    Lock,
    Mute,
    Remove,
    Steer,
    Turn,
)
from halfbeam_service.stream.setup import Setup
from halfbeam_service.wire.requests import MAIN_TARGET

Directed = TypeVar("Directed", Aim, Everyone)


class Standing:
    """A talker's own target is no part of it: `everyone` brings that back."""

    def __init__(self, setup: Setup) -> None:
        self.muted = setup.muted
        self._aims = {MAIN_TARGET: setup.aim}
        self._everyone = Everyone(False)
        self._locked: set[str] = set()  # and not yet seen since
        for change in setup.opening:
            self.note(change)

    def note(self, change: Change) -> None:
        match change:
            case Steer(target, aim):
                self._aims[target] = aim
            case Remove(target):
                self._aims.pop(target, None)
            case Lock():
                self._locked.add(change.target)
            case Turn(degrees):
                self._aims = {name: _turned(aim, degrees) for name, aim in self._aims.items()}
                self._everyone = _turned(self._everyone, degrees)
            case Everyone():
                self._everyone = change
            case Mute(muted):
                self.muted = muted

    def see(self, targets: Mapping[str, TargetState]) -> None:
        """Take the states after a change. Only they tell where a lock has led."""
        for name in self._locked & targets.keys():
            state = targets[name]
            self._aims[name] = Aim(**{each.name: getattr(state, each.name) for each in fields(Aim)})
        self._locked.clear()

    def follow(self, targets: Mapping[str, TargetState]) -> None:
        """Move the aims that track one talker to where that talker now is."""
        for name, aim in self._aims.items():
            state = targets.get(name)
            if state and state.azimuth is not None and aim.track and not aim.anyone:
                self._aims[name] = replace(aim, azimuth=state.azimuth, elevation=state.elevation)

    def since(self, setup: Setup) -> list[Change]:
        """The steering that leads here from the start of `setup`."""
        start = Standing(setup)
        changes: list[Change] = [Remove(name) for name in start._aims if name not in self._aims]
        changes += [Steer(n, aim) for n, aim in self._aims.items() if aim != start._aims.get(n)]
        return changes if self._everyone == start._everyone else [*changes, self._everyone]

    def resume(self, setup: Setup) -> Setup:
        """The setup of a run that starts here. Its mute is the script's, as a recording's is."""
        bare = replace(setup, aim=self._aims.get(MAIN_TARGET, Aim()), script=(), muted=False)
        changes = [*self.since(bare), *([Mute(True)] if self.muted else [])]
        return replace(bare, script=[(0, change) for change in changes])


def _turned(directed: Directed, degrees: float) -> Directed:
    def turn(azimuth: float) -> float:
        return (azimuth - degrees + 180) % 360 - 180

    azimuth = None if directed.azimuth is None else turn(directed.azimuth)
    return replace(directed, azimuth=azimuth, ignore=tuple(map(turn, directed.ignore)))
