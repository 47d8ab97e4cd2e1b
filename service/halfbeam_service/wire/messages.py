"""The text frames that the service sends on /v1/stream and /v1/extract."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field, TypeAdapter

from halfbeam_service.wire.pcm import Encoding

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
    type: Literal["error"] = "error"
    message: str


Message = Start | Gap | End | Error

_MESSAGE: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="type")])


def parse_message(text: str) -> Message:
    """Read a frame that `message.model_dump_json()` wrote. Raises ValueError."""
    return _MESSAGE.validate_json(text)
