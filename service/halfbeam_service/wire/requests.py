"""What clients send: the sockets' queries, the text frames of /v1/extract, and HTTP bodies."""

import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PositiveInt,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

from halfbeam_service.wire.aim import AimFields
from halfbeam_service.wire.pcm import Encoding

MAIN_TARGET = "main"
MICROPHONE_TARGET = "microphone"
STREAM_RATES = (8_000, 16_000, 24_000, 44_100, 48_000)
MIN_CHUNK_MS, MAX_CHUNK_MS = 4, 1000

_TARGET_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")
_MAX_PROBLEMS_NAMED = 3
_MAX_PROBLEM_LENGTH = 200


def check_target_name(name: str) -> str:
    """Return a name that is safe in a URL, a log and a metric label, or raise ValueError."""
    if not _TARGET_NAME.fullmatch(name):
        raise ValueError(
            "a target's name must be 1 to 64 ASCII letters, digits, '_', '-' or '.', "
            "and begin with a letter or a digit"
        )
    return name


class _Query(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class EventsRequest(_Query):
    """The query of /v1/events."""

    talkers: bool = False
    wake: bool = False


class ExtractQuery(_Query):
    status: bool = False


class StreamRequest(_Query):
    """The query of /v1/stream. With no `denoise`, the voice is as the service was started."""

    target: str = MAIN_TARGET
    encoding: Literal["pcm_s16le", "pcm_f32le"] = "pcm_s16le"
    sample_rate: int = 16_000
    chunk_ms: float = Field(20, ge=MIN_CHUNK_MS, le=MAX_CHUNK_MS)
    gain: float | Literal["auto"] = 0.0
    denoise: bool | None = None
    since: int | None = Field(None, ge=0)  # at 16 kHz, as the events count

    @field_validator("target")
    @classmethod
    def _check_target(cls, name: str) -> str:
        return check_target_name(name)

    @field_validator("sample_rate")
    @classmethod
    def _check_rate(cls, rate: int) -> int:
        if rate not in STREAM_RATES:
            raise ValueError(f"must be one of {', '.join(map(str, STREAM_RATES))}")
        return rate

    @property
    def chunk_samples(self) -> int:
        return round(self.chunk_ms * self.sample_rate / 1000)


class Body(BaseModel):
    # A misspelt field must not pass for a default, nor `true` for one degree.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)

    def to_json(self) -> str:
        """Without the defaults, since an older service refuses a field that it does not know."""
        given = {"type", *self.model_dump(exclude_defaults=True)}
        return self.model_dump_json(include=given)


class AimRequest(AimFields, Body):
    """Where to listen. It replaces the old aim whole."""

    def aim_fields(self) -> dict[str, Any]:
        return self.model_dump(include=set(AimRequest.model_fields), exclude_defaults=True)


class LockRequest(Body):
    talker: int | None = Field(default=None, description="An id. Null: who last began to speak.")


class MuteRequest(Body):
    muted: bool


class TurnRequest(Body):
    degrees: float = Field(description="How far the array has turned, from +x towards +y.")


class EveryoneRequest(Body):
    """Whether each talker gets a target. `within` limits that to a sector around `azimuth`."""

    enabled: bool
    azimuth: float | None = None
    elevation: float = 0.0
    within: float | None = None
    ignore: list[float] = []


class ExtractStart(AimRequest):
    """Opens /v1/extract. The channels are one for each [x, y, z] in metres, then the references.

    If the positions are unknown, `microphones` counts them instead.
    """

    type: Literal["start"] = "start"
    sample_rate: int = Field(strict=False)  # Some languages write every number as 48000.0.
    encoding: Encoding = "pcm_s16le"
    positions: list[Annotated[list[float], Field(min_length=3, max_length=3)]] | None = None
    references: int = 0
    denoise: bool = False
    microphones: PositiveInt | None = None
    output_rate: int = Field(default=16_000, strict=False)

    @model_validator(mode="after")
    def _check_geometry(self) -> Self:
        if (self.positions is None) == (self.microphones is None):
            raise ValueError("give either positions or, if they are unknown, microphones: a count")
        return self

    @property
    def microphone_count(self) -> int:
        return self.microphones or len(self.positions or ())


class ExtractSteer(AimRequest):
    type: Literal["steer"] = "steer"


class ExtractLock(LockRequest):
    type: Literal["lock"] = "lock"


class ExtractTurn(TurnRequest):
    type: Literal["turn"] = "turn"


class ExtractEnd(Body):
    type: Literal["end"] = "end"


ExtractControl = ExtractSteer | ExtractLock | ExtractTurn
ExtractRequest = ExtractStart | ExtractControl | ExtractEnd
Query = TypeVar("Query", bound=_Query)

_EXTRACT_REQUEST: TypeAdapter[ExtractRequest] = TypeAdapter(
    Annotated[ExtractRequest, Field(discriminator="type")]
)


def parse_stream_request(query: Mapping[str, object]) -> StreamRequest:
    return parse_query(StreamRequest, query)


def parse_query(kind: type[Query], query: Mapping[str, object]) -> Query:
    """Raises ValueError with a message for the client."""
    try:
        return kind.model_validate(query)
    except ValidationError as error:
        raise ValueError(describe_problems(error.errors())) from None


def parse_extract_request(text: str) -> ExtractRequest:
    """Raises ValueError with a message for the client."""
    try:
        return _EXTRACT_REQUEST.validate_json(text)
    except ValidationError as error:
        raise ValueError(describe_problems(error.errors())) from None


def describe_problems(problems: Iterable[Mapping[str, Any]]) -> str:
    """Put pydantic's findings in one short line."""
    lines = dict.fromkeys(_describe(problem)[:_MAX_PROBLEM_LENGTH] for problem in problems)
    return "; ".join(list(lines)[:_MAX_PROBLEMS_NAMED])


def _describe(problem: Mapping[str, Any]) -> str:
    place = ".".join(map(str, problem["loc"]))
    if problem["type"] == "extra_forbidden":
        return f"{place}: no such field; check its spelling"
    if problem["type"].startswith("union_tag"):
        return 'type: must be "start", "steer", "lock", "turn" or "end"'
    if problem["loc"][:1] == ("gain",):
        return "gain: must be a number of dB, or auto"
    message = str(problem["msg"]).removeprefix("Value error, ")
    return f"{place}: {message}" if place else message
