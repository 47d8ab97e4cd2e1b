"""The text frames of /v1/events."""

from typing import Annotated, Any, Literal

from pydantic import Field, SerializerFunctionWrapHandler, TypeAdapter, model_serializer

from halfbeam_service.wire.messages import End, Error
from halfbeam_service.wire.status import TalkerStatus, TargetStatus, WakeStatus

EventType = Literal["present", "speaking", "silent", "moved", "removed"]
TalkerEventType = Literal[
    "talker_present",
    "talker_appeared",
    "talker_started",
    "talker_stopped",
    "talker_moved",
    "talker_forgotten",
]


class Event(TargetStatus):
    """What happened to a target, with its whole state afterwards.

    `position` counts the stream's samples at 16 kHz. `time` is when that audio was captured, in
    seconds since 1970.
    """

    type: EventType
    target: str
    position: int
    time: float


class TalkerEvent(TalkerStatus, frozen=True):
    """What happened to a talker, with their whole state afterwards. Only for clients that ask."""

    type: TalkerEventType
    position: int
    time: float


class WakeEvent(WakeStatus, frozen=True):
    """Somebody has said a wake word. Only for clients that ask."""

    type: Literal["wake"] = "wake"

    @model_serializer(mode="wrap")
    def _without_unknown_azimuth(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        fields = {"type": self.type, **dump(self)}
        return {key: each for key, each in fields.items() if key != "azimuth" or each is not None}


AnyEvent = Event | TalkerEvent | WakeEvent
EventMessage = AnyEvent | End | Error

_EVENT: TypeAdapter[EventMessage] = TypeAdapter(
    Annotated[EventMessage, Field(discriminator="type")]
)


def parse_event(text: str) -> EventMessage:
    """Raises ValueError."""
    return _EVENT.validate_json(text)
