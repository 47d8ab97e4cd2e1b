"""What a source is, and the items that it sends down one ordered queue."""

import math
import threading
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from halfbeam import Aim
from halfbeam_service.wire.requests import MAIN_TARGET as MAIN_TARGET

Samples = NDArray[np.float32]
GapReason = Literal["capture_overflow", "device_lost"]
EndReason = Literal["source_ended", "shutdown"]

# The engine's algorithmic delay is no more than this, unless it denoises.
MAX_DELAY_MS = 10.0


@dataclass(slots=True)
class Audio:
    """A (frames, channels) block, and the Unix time at which its first frame was captured."""

    block: Samples
    captured_at: float
    doubt: float = 0.0  # it may have been captured this many seconds earlier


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
class Lock:
    """The target keeps the talker who last began to speak."""

    target: str


@dataclass(frozen=True)
class Turn:
    """The array has turned, from +x towards +y."""

    degrees: float


@dataclass(frozen=True)
class Everyone:
    """Whether each talker gets a target of their own; with `within`, only those in that sector."""

    enabled: bool = True
    azimuth: float | None = None
    elevation: float = 0.0
    within: float | None = None


@dataclass(frozen=True)
class End:
    reason: EndReason


@dataclass(frozen=True)
class Alert:
    """A warning that holds now. The message gives the cause and the cure."""

    code: str
    message: str
    channels: tuple[int, ...] = ()  # the source's numbers of those that it is about


# Whatever happens between two frames. A recording keeps these so that it replays the same.
Change = Gap | Steer | Remove | Mute | Lock | Turn | Everyone
Item = Audio | Change | End


def frames_to_block_end(frames_so_far: int, block_seconds: float, sample_rate: int) -> int:
    """Blocks end where the voice, which is later than its input, completes a listener's chunk."""
    size = round(block_seconds * sample_rate)
    return size - (frames_so_far - math.ceil(MAX_DELAY_MS * sample_rate / 1000)) % size


class Outlet(Protocol):
    """A source's end of the queue."""

    @property
    def block_seconds(self) -> float:
        """How long a paced source should make its next block. It follows the listeners' chunks."""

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
