"""The HTTP routes. These calls block, and the async client runs them in a thread."""

from collections.abc import Mapping, Sequence
from typing import TypedDict, TypeVar

from pydantic import BaseModel, ValidationError

from halfbeam_service.client.transport import Transport, not_halfbeam
from halfbeam_service.wire.requests import (
    AimRequest,
    Body,
    EveryoneRequest,
    LockRequest,
    MuteRequest,
    TurnRequest,
    check_target_name,
    describe_problems,
)
from halfbeam_service.wire.status import LockStatus, SoundMap, Status, TalkerStatus

Model = TypeVar("Model", bound=BaseModel)


class AimFields(TypedDict, total=False):
    """The fields of halfbeam.Aim. A new aim replaces the old one whole."""

    azimuth: float | None
    elevation: float
    distance: float | None
    track: bool
    anyone: bool
    within: float | None
    ignore: Sequence[float]


class Sector(TypedDict, total=False):
    """Only talkers within `within` degrees of this direction count."""

    azimuth: float | None
    elevation: float
    within: float | None
    ignore: Sequence[float]


def build_request(kind: type[Model], fields: Mapping[str, object]) -> Model:
    """Raises ValueError with a short message. NumPy's scalars count as numbers."""
    try:
        return kind.model_validate(fields, strict=False)
    except ValidationError as error:
        raise ValueError(describe_problems(error.errors())) from None


def status(transport: Transport) -> Status:
    return _ask(transport, "GET", "/v1/status", Status)


def sound_map(transport: Transport) -> SoundMap:
    return _ask(transport, "GET", "/v1/map", SoundMap)


def lock(transport: Transport, target: str, talker: int | None) -> TalkerStatus | None:
    route = f"/v1/targets/{check_target_name(target)}/lock"
    body = None if talker is None else build_request(LockRequest, {"talker": talker})
    return _ask(transport, "POST", route, LockStatus, body).talker


def turn(transport: Transport, degrees: float) -> None:
    transport.request("POST", "/v1/turn", build_request(TurnRequest, {"degrees": degrees}))


def keep_everyone(transport: Transport, enabled: bool, sector: Sector) -> None:
    body = build_request(EveryoneRequest, {"enabled": enabled, **sector})
    transport.request("PUT", "/v1/everyone", body)


def steer(transport: Transport, target: str, aim: AimFields) -> None:
    route = f"/v1/targets/{check_target_name(target)}"
    transport.request("PUT", route, build_request(AimRequest, aim))


def remove(transport: Transport, target: str) -> None:
    transport.request("DELETE", f"/v1/targets/{check_target_name(target)}")


def mute(transport: Transport, muted: bool) -> None:
    transport.request("PUT", "/v1/mute", build_request(MuteRequest, {"muted": muted}))


def _ask(
    transport: Transport, method: str, route: str, answer: type[Model], body: Body | None = None
) -> Model:
    try:
        return answer.model_validate_json(transport.request(method, route, body))
    except ValueError:
        raise not_halfbeam(transport.address) from None
