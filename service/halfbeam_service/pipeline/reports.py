"""What the pipeline tells the outside. Positions count 16 kHz samples, lost ones included."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Protocol

from halfbeam import ChannelHealth, EchoState, Talker, TargetState
from halfbeam_service.sources.base import Alert, EndReason, Everyone, GapReason, Samples

State = Literal["starting", "running", "stalled", "ended"]


@dataclass(frozen=True)
class TargetEvent:
    """A target began or ceased to speak (see `state.speaking`), or was found, steered or moved."""

    kind: Literal["speaking", "moved"]
    target: str
    state: TargetState
    position: int
    captured_at: float  # Unix time of the audio at `position`


@dataclass(frozen=True)
class TalkerEvent:
    kind: Literal["appeared", "started", "stopped", "moved", "forgotten"]
    talker: Talker
    position: int
    captured_at: float


@dataclass(frozen=True)
class RecordingStatus:
    state: Literal["recording", "failed"]
    seconds: float  # on the disk
    lost_seconds: float  # streamed, but missing from the recording


@dataclass(frozen=True)
class Status:
    state: State  # "starting" until the first audio
    ready: bool  # compiled, and neither stalled nor ended
    load: float  # processing time over audio time, in the last few seconds
    muted: bool
    delay_ms: float  # algorithmic
    position: int
    targets: Mapping[str, TargetState]
    channels: Mapping[int, ChannelHealth]  # by the source's numbers, in the array's order
    gaps: Mapping[GapReason, int]  # how many so far
    lost_samples: Mapping[GapReason, int]
    talkers: tuple[Talker, ...] = ()
    warnings: tuple[Alert, ...] = ()
    recording: RecordingStatus | None = None
    echo: EchoState | None = None  # None without references
    everyone: Everyone | None = None  # None while it is off
    denoise: bool = False  # of every target


class Sink(Protocol):
    """Called in stream order from the processing thread, which waits for each call to return."""

    def voices(self, voices: Mapping[str, Samples], position: int, captured_at: float) -> None:
        """Equally long, never empty blocks for each target and "microphone", the sink's to keep.

        A target that is also denoised has a second block, under "NAME:denoised".
        `position` and the Unix time `captured_at` are those of the first sample.
        """

    def gap(self, samples: int, reason: GapReason) -> None:
        """The position moves on by `samples` with no audio."""

    def target_event(self, event: TargetEvent) -> None: ...

    def talker_event(self, event: TalkerEvent) -> None: ...

    def target_removed(self, target: str) -> None: ...

    def end(self, reason: EndReason) -> None:
        """The last call, after the last audio."""

    def failed(self, error: BaseException) -> None:
        """The last call, in place of `end`: a worker thread died of `error`."""
