"""The text frames that the service sends on /v1/stream and /v1/extract."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field, TypeAdapter

from halfbeam_service.wire.pcm import Encoding
from halfbeam_service.wire.status import EchoStatus, TalkerStatus, TargetStatus, WarningStatus

GapReason = Literal["slow_client", "capture_overflow", "device_lost"]
EndReason = Literal["source_ended", "target_removed", "shutdown"]

CLOSE_AFTER_END = 1000
CLOSE_AFTER_ERROR = 1008


class Start(BaseModel, frozen=True):
    """Comes first. `position` is the first sample's index in the stream, at `sample_rate`."""

    type: Literal["start"] = "start"
    sample_rate: int
    encoding: Encoding
    channels: int = 1
    delay_ms: float
    position: int


class Gap(BaseModel, frozen=True):
    """This many samples, at the client's rate, were lost here."""

    type: Literal["gap"] = "gap"
    samples: int
    reason: GapReason


class End(BaseModel, frozen=True):
    type: Literal["end"] = "end"
    reason: EndReason


class Error(BaseModel, frozen=True):
    """With `retry` the service is full, and the same request may succeed later or elsewhere."""

    type: Literal["error"] = "error"
    message: str
    retry: bool = False


class ExtractStatus(BaseModel, frozen=True):
    """A remote array's extractor after `frames` frames of input, for a client that asks."""

    type: Literal["status"] = "status"
    frames: int
    target: TargetStatus
    talkers: list[TalkerStatus]
    warnings: list[WarningStatus]
    echo: EchoStatus | None


class Locked(BaseModel, frozen=True):
    """The answer to `lock` on /v1/extract. With no talker, nothing has changed."""

    type: Literal["locked"] = "locked"
    talker: TalkerStatus | None


Message = Start | Gap | End | Error | ExtractStatus | Locked

_MESSAGE: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="type")])


def parse_message(text: str) -> Message:
    """Read a frame that `message.model_dump_json()` wrote. Raises ValueError."""
    return _MESSAGE.validate_json(text)
