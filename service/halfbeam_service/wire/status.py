"""The bodies of /v1/status and /v1/map."""

from typing import Literal

from pydantic import BaseModel, Field

State = Literal["starting", "running", "stalled", "ended"]


class TargetStatus(BaseModel, frozen=True):
    """A target's aim as now tracked."""

    azimuth: float | None = Field(description="Null until a talker has been found.")
    elevation: float
    distance: float | None
    track: bool
    speaking: bool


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
        default=[], description="Each microphone's x, y, z in metres, in the order of `channels`."
    )
    delay_ms: float = Field(default=0.0, description="The engine's hold-back.")
    position: int = Field(default=0, description="The stream's length so far, at 16 kHz.")


class SoundMap(BaseModel, frozen=True):
    """Where sound came from in the last second or so: three lists with one entry a direction."""

    azimuths: list[float]
    elevations: list[float]
    strengths: list[float] = Field(description="From 0 to 1.")
