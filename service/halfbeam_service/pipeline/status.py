"""How a pipeline stands."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace

from halfbeam import ChannelHealth, EchoState, Talker, TargetState
from halfbeam_service.sources.base import MAX_DELAY_MS
from halfbeam_service.stream.changes import Everyone, GapReason
from halfbeam_service.stream.items import Alert
from halfbeam_service.stream.setup import Setup
from halfbeam_service.wire.requests import MAIN_TARGET
from halfbeam_service.wire.status import RecordingStatus, State, WakeStatus


@dataclass(frozen=True)
class Status:
    """/v1/status has each field that `wire.status.Status` has under the same name."""

    targets: Mapping[str, TargetState]
    channels: Mapping[int, ChannelHealth]  # by the source's numbers, in the array's order
    gaps: Mapping[GapReason, int]  # how many so far
    lost_samples: Mapping[GapReason, int]
    muted: bool
    denoise: bool  # of every target
    state: State = "starting"  # until the first audio
    ready: bool = False  # compiled, and neither stalled nor ended
    load: float = 0.0  # processing time over audio time, in the last few seconds
    delay_ms: float = MAX_DELAY_MS  # algorithmic
    position: int = 0
    talkers: tuple[Talker, ...] = ()
    warnings: tuple[Alert, ...] = ()
    recording: RecordingStatus | None = None
    echo: EchoState | None = None  # None without references
    everyone: Everyone | None = None  # None while it is off
    wake_words: tuple[str, ...] = ()
    wake: WakeStatus | None = None  # while it holds the main target

    def warn(self, alerts: Iterable[Alert]) -> "Status":
        return replace(self, warnings=(*self.warnings, *alerts)) if alerts else self


def initial_status(setup: Setup) -> Status:
    return Status(
        targets={MAIN_TARGET: TargetState(**asdict(setup.aim), speaking=False)},
        channels=dict.fromkeys(setup.array.channels, ChannelHealth(level_dbfs=-120.0, state="ok")),
        gaps={"capture_overflow": 0, "device_lost": 0},
        lost_samples={"capture_overflow": 0, "device_lost": 0},
        muted=setup.muted,
        denoise=setup.denoise,
    )
