"""What a source is, and the items that it sends down one ordered queue."""

import threading
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from halfbeam import Aim

Samples = NDArray[np.float32]
GapReason = Literal["capture_overflow", "device_lost"]
EndReason = Literal["source_ended", "shutdown"]

MAIN_TARGET = "main"


@dataclass(slots=True)
class Audio:
    """A (frames, channels) block, and the Unix time at which its first frame was captured."""

    block: Samples
    captured_at: float


@dataclass(frozen=True)
class Gap:
    """Frames that were lost, counted at the source's rate."""

    frames: int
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
class End:
    reason: EndReason


# Whatever happens between two frames. A recording keeps these so that it replays the same.
Change = Gap | Steer | Remove | Mute
Item = Audio | Change | End


class Outlet(Protocol):
    """A source's end of the queue."""

    def put(self, item: Item) -> None:
        """Wait for room. For a source that can be slowed down."""

    def put_or_drop(self, item: Item) -> None:
        """Never wait: if there is no room, the audio in the queue becomes a gap."""


class Source(Protocol):
    @property
    def name(self) -> str:
        """What messages call the source."""

    @property
    def sample_rate(self) -> int: ...

    @property
    def channels(self) -> int: ...

    @property
    def paced(self) -> bool:
        """Whether audio comes at the pace of a clock, rather than as fast as it is taken."""

    def run(self, outlet: Outlet, stop: threading.Event) -> None:
        """Send items until the source ends or `stop` is set. Runs on the capture thread."""
