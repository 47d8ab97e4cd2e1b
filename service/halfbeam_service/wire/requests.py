"""What clients send: the query of /v1/stream, the text frames of /v1/extract, and PUT bodies."""

import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, field_validator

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


class StreamRequest(BaseModel):
    """The query of /v1/stream."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    target: str = MAIN_TARGET
    encoding: Literal["pcm_s16le", "pcm_f32le"] = "pcm_s16le"
    sample_rate: int = 16_000
    chunk_ms: float = Field(20, ge=MIN_CHUNK_MS, le=MAX_CHUNK_MS)
    gain: float | Literal["auto"] = 0.0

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


class _Body(BaseModel):
    # A misspelt field must not pass for a default, nor `true` for one degree.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)


class AimRequest(_Body):
    """Where to listen. It replaces the old aim whole."""

    azimuth: float | None = Field(
        default=None, description="Degrees from +x towards +y. Null: find the main talker."
    )
    elevation: float = Field(default=0.0, description="Degrees from the xy plane towards +z.")
    distance: float | None = Field(default=None, description="Metres. Null: far away.")
    track: bool = Field(default=True, description="Follow the talker as they move.")

    def aim_fields(self) -> dict[str, Any]:
        return self.model_dump(include=set(AimRequest.model_fields))


class MuteRequest(_Body):
    muted: bool


class ExtractStart(AimRequest):
    """Opens /v1/extract. `positions` has one [x, y, z] in metres for each channel."""

    type: Literal["start"] = "start"
    sample_rate: int = Field(strict=False)  # Some languages write every number as 48000.0.
    encoding: Encoding = "pcm_s16le"
    positions: list[Annotated[list[float], Field(min_length=3, max_length=3)]]


class ExtractSteer(AimRequest):
    type: Literal["steer"] = "steer"


class ExtractEnd(_Body):
    type: Literal["end"] = "end"


ExtractRequest = ExtractStart | ExtractSteer | ExtractEnd

_EXTRACT_REQUEST: TypeAdapter[ExtractRequest] = TypeAdapter(
    Annotated[ExtractRequest, Field(discriminator="type")]
)


def parse_stream_request(query: Mapping[str, object]) -> StreamRequest:
    """Raises ValueError with a message for the client."""
    try:
        return StreamRequest.model_validate(query)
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
        return 'type: must be "start", "steer" or "end"'
    if problem["loc"][:1] == ("gain",):
        return "gain: must be a number of dB, or auto"
    message = str(problem["msg"]).removeprefix("Value error, ")
    return f"{place}: {message}" if place else message
