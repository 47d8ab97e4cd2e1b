"""What a source is, and its end of the queue."""

import math
import threading
from typing import Protocol

from halfbeam_service.stream.items import Item

# The engine's algorithmic delay is no more than this, unless it denoises.
MAX_DELAY_MS = 10.0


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
    """It may also have `warnings`, the alerts that hold now, and `network`, a `NetworkSource`.

    If it has `can_wait` and that is true, it is paced, yet loses nothing to a put that takes a
    tenth of a second. Its own thread may then do the processing.
    """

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
