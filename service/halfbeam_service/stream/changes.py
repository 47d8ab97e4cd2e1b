"""Whatever happens between two frames. A change is data, so a route's is the one that is stored."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field, FiniteFloat, NonNegativeInt

from halfbeam import Aim
from halfbeam_service.wire.requests import MAIN_TARGET

GapReason = Literal["capture_overflow", "device_lost"]


@dataclass(frozen=True)
class Gap:
    """Frames that were lost, counted at the source's rate."""

    frames: Annotated[int, Field(gt=0, lt=2**53, alias="samples")]
    reason: GapReason


@dataclass(frozen=True)
class Steer:
    """Adds a target, or replaces its aim."""

    target: str
    aim: Aim


@dataclass(frozen=True)
class Remove:
    target: str


@dataclass(frozen=True)
class Mute:
    muted: bool


@dataclass(frozen=True)
class Lock:
    """The target keeps the talker with this id, or else the one who last began to speak."""

    target: str
    talker: int | None = None


@dataclass(frozen=True)
class Wake:
    """A wake word ended this long ago, at 16 kHz. The main target keeps its talker for a while."""

    word: str
    talker: int | None
    samples_ago: NonNegativeInt


@dataclass(frozen=True)
class Turn:
    """The array has turned, from +x towards +y."""

    degrees: FiniteFloat


@dataclass(frozen=True)
class Everyone:
    """Whether each talker gets a target of their own; with `within`, only those in that sector."""

    enabled: bool = True
    azimuth: FiniteFloat | None = None
    elevation: FiniteFloat = 0.0
    within: FiniteFloat | None = None
    ignore: tuple[FiniteFloat, ...] = ()


# In a file, each is tagged with its name in lower case.
Change = Gap | Steer | Remove | Mute | Lock | Turn | Everyone | Wake
# Changes in order, each with the index of the frame that it comes before.
Script = Sequence[tuple[int, Change]]


def subject(change: Change) -> object:
    """What a change acts on: a target's name, or else its own kind."""
    return MAIN_TARGET if isinstance(change, Wake) else getattr(change, "target", type(change))


def undo(changes: Sequence[Change], aim: Aim) -> list[Change]:
    """The way back to the main target's first `aim`. Added targets stay, for their listeners."""
    back: list[Change] = []
    if turned := sum(change.degrees % 360 for change in changes if isinstance(change, Turn)):
        back.append(Turn(-turned % 360))
    if MAIN_TARGET in map(subject, changes):
        back.append(Steer(MAIN_TARGET, aim))
    if Mute(True) in changes:
        back.append(Mute(False))
    return back
