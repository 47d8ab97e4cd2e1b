"""What takes a pipeline's output. Positions count 16 kHz samples, lost ones included."""

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass

import numpy as np

from halfbeam import Talker
from halfbeam.render.full_band import HIGH
from halfbeam_service.pipeline.status import Status
from halfbeam_service.stream.changes import Change, GapReason
from halfbeam_service.stream.items import Audio, EndReason, Samples
from halfbeam_service.wire.events import AnyEvent


@dataclass(slots=True)
class Voices:
    """A block for each target, for "microphone" and for each "NAME:denoised". None may change.

    Those that were asked for also have their high band, as "KEY:high" at 48 kHz.
    """

    blocks: Mapping[str, Samples]
    samples: int  # in each block, and never 0
    position: int  # of the first sample
    captured_at: float  # the same sample's Unix time
    speaking: Set[str] = frozenset()

    def of(self, target: str) -> Samples:
        """Silence if there is no such target now."""
        block = self.blocks.get(target)
        return np.zeros(self.samples, np.float32) if block is None else block

    def high(self, key: str) -> Samples | None:
        return self.blocks.get(key + HIGH)


class Sink:
    """Override what you need. Calls come one at a time and in stream order, on any thread.

    While the source is paced, no call may wait for anything.
    """

    high_bands: frozenset[str] = frozenset()
    """The keys of the voices whose high band it needs from the start."""

    def begin(self, submit: Callable[[Change], None]) -> None:
        """The first call. What any thread submits takes effect within 60 ms of audio."""

    def input(self, item: Audio | Change) -> None:
        """All that affects the output."""

    def voices(self, voices: Voices) -> None: ...

    def gap(self, samples: int, reason: GapReason) -> None:
        """The position moves on by `samples` with no audio."""

    def event(self, event: AnyEvent) -> None: ...

    def look(self, talkers: Sequence[Talker]) -> None:
        """After every 60 ms of input, however it was cut. What is submitted now acts at once."""

    def requested(self, change: Change, status: Status) -> None:
        """A client's change has been made, which `status` shows."""

    def sync(self) -> None:
        """Store what was requested. Alone of these, it is called on another thread and may wait."""

    def amend(self, status: Status) -> Status:
        """Add this sink's warnings and figures."""
        return status

    def end(self, reason: EndReason) -> None:
        """The last call, after the last audio."""

    def failed(self, error: BaseException) -> None:
        """The last call, in place of `end`: a thread of the pipeline died of `error`."""
