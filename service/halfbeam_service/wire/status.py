"""The bodies of /v1/status and /v1/map."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from halfbeam_service.wire.aim import AimFields

State = Literal["starting", "running", "stalled", "ended"]


class TargetStatus(AimFields):
    """A target's aim as now tracked."""

    model_config = ConfigDict(frozen=True)
    speaking: bool


class TalkerStatus(BaseModel, frozen=True):
    id: int = Field(description="From 1. It lasts through the talker's silences.")
    azimuth: float
    elevation: float
    speaking: bool
    speed: float = Field(default=0.0, description="Degrees a second.")


class LockStatus(TargetStatus):
    """The target after a lock."""

    talker: TalkerStatus | None = Field(
        description="Null if nobody has spoken, or the aim keeps them out: nothing changed."
    )


class WarningStatus(BaseModel, frozen=True):
    code: str
    message: str = Field(description="The cause, and what to do.")
    channels: list[int] = Field(default=[], description="Those that it is about.")


class EchoStatus(BaseModel, frozen=True):
    delay_ms: float | None = Field(description="Of the echo behind the references, once found.")
    reduction_db: float


class RecordingStatus(BaseModel, frozen=True):
    state: str = Field(description="`recording` or `failed`.")
    seconds: float
    lost_seconds: float


class EveryoneStatus(BaseModel, frozen=True):
    enabled: bool
    azimuth: float | None = None
    elevation: float = 0.0
    within: float | None = None
    ignore: list[float] = []


class WakeStatus(BaseModel, frozen=True):
    word: str
    position: int = Field(description="Where the word ended, at 16 kHz.")
    id: int | None = Field(default=None, description="Its talker. Null if they are not known.")
    azimuth: float | None = None


class ChannelStatus(BaseModel, frozen=True):
    number: int = Field(description="The source's channel number, from 1.")
    level_dbfs: float
    state: Literal["ok", "dead", "noisy", "clipping"]


class Status(BaseModel, frozen=True):
    """With no source, only `state` and `clients` change."""

    state: State
    clients: int = Field(description="Open /v1/stream and /v1/extract connections.")
    load: float = Field(default=0.0, description="Processing time over audio time.")
    muted: bool = False
    targets: dict[str, TargetStatus] = {}
    channels: list[ChannelStatus] = []
    positions: list[tuple[float, float, float]] = Field(
        default=[],
        description="Each microphone's x, y, z in metres, in the order of `channels`. "
        "Empty with --array unknown.",
    )
    delay_ms: float = Field(default=0.0, description="The engine's algorithmic delay.")
    position: int = Field(default=0, description="The stream's length so far, at 16 kHz.")
    talkers: list[TalkerStatus] = []
    warnings: list[WarningStatus] = Field(default=[], description="Those that hold now.")
    recording: RecordingStatus | None = Field(default=None, description="Null without --record.")
    echo: EchoStatus | None = Field(default=None, description="Null without references.")
    everyone: EveryoneStatus | None = Field(default=None, description="Null while it is off.")
    denoise: bool = Field(default=False, description="Whether every voice is denoised.")
    max_targets: int | None = None
    source: str | None = Field(default=None, description="Its address, if it is on the network.")
    input_rate: int | None = Field(default=None, description="The source's sample rate.")
    version: str | None = Field(default=None, description="Of halfbeam.")
    may_steer: bool = Field(default=True, description="False for the listening token.")
    wake_words: list[str] = []
    wake: WakeStatus | None = Field(default=None, description="The word that now holds `main`.")


class SoundMap(BaseModel, frozen=True):
    """Where sound came from in the last second or so: three lists with one entry a direction."""

    azimuths: list[float]
    elevations: list[float]
    strengths: list[float] = Field(description="From 0 to 1.")
