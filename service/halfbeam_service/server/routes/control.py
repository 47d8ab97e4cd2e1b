"""The HTTP routes under /v1/: status, the sound map, targets, turning and mute."""

import asyncio
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import asdict
from typing import Any, TypeVar

from fastapi import APIRouter, Depends, Request
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ValidationError
from starlette.requests import ClientDisconnect

from halfbeam import Aim, Talker
from halfbeam_service.arrays.presets import needs_positions
from halfbeam_service.pipeline.threads import UnavailableError
from halfbeam_service.server.refusal import Refusal, refusing
from halfbeam_service.server.routes.common import TheService
from halfbeam_service.server.service import Service
from halfbeam_service.stream.changes import Change, Everyone, Lock, Mute, Remove, Steer, Turn
from halfbeam_service.wire.requests import (
    MICROPHONE_TARGET,
    AimRequest,
    Body,
    EveryoneRequest,
    LockRequest,
    MuteRequest,
    TurnRequest,
    check_target_name,
    describe_problems,
)
from halfbeam_service.wire.status import LockStatus, SoundMap, Status, TalkerStatus, TargetStatus

T = TypeVar("T")
SomeBody = TypeVar("SomeBody", bound=Body)

STORE_SECONDS = 3.0


class Problem(BaseModel):
    detail: str


# The gate checks the token. This only gives the OpenAPI page its Authorize button.
TOKEN = Depends(HTTPBearer(auto_error=False, scheme_name="token"))


async def _refuse_query(request: Request) -> None:
    """A field in the query would be passed over, and the change made with its default."""
    if request.method != "GET" and request.query_params:
        name = next(iter(request.query_params))[:40]
        raise Refusal(f"this route takes no query; if {name!r} is a field, send it as JSON", 422)


router = APIRouter(
    prefix="/v1",
    tags=["control"],
    dependencies=[TOKEN, Depends(_refuse_query)],
    responses={"4XX": {"model": Problem, "description": "The cause, and the cure"}},
)


def _takes(model: type[BaseModel], example: dict[str, Any]) -> dict[str, Any]:
    content = {"application/json": {"schema": model.model_json_schema(), "example": example}}
    return {"requestBody": {"required": model is not LockRequest, "content": content}}


@router.get("/status")
async def get_status(request: Request, service: TheService) -> Status:
    """The source's state, the targets and talkers, each channel's health, and any warnings."""
    await service.refresh()
    return service.status().model_copy(update={"may_steer": request.scope["may_steer"]})


@router.get("/map")
async def get_sound_map(service: TheService) -> SoundMap:
    """Where sound came from in the last second or so. It is computed on request."""
    _require_positions(service, "the sound map")
    found = await _result(service.source().sound_map())
    return SoundMap(
        azimuths=found.azimuths.astype(float).round(1).tolist(),
        elevations=found.elevations.astype(float).round(1).tolist(),
        strengths=found.strengths.astype(float).round(3).tolist(),
    )


@router.put("/targets/{name}", openapi_extra=_takes(AimRequest, {"azimuth": 40}))
async def put_target(name: str, request: Request, service: TheService) -> TargetStatus:
    """Add a target, or replace its aim whole."""
    pipeline = service.source()
    _check_name(name)
    body = await _read_body(request, AimRequest, service)
    with refusing():
        aim = Aim(**body.aim_fields())
    async with service.targets_lock:
        targets, limit = pipeline.status().targets, service.settings.max_targets
        if name not in targets and len(targets) >= limit:
            raise Refusal(
                f"the limit of {limit} targets is reached; first delete one of {', '.join(targets)}"
            )
        await _submit(service, request, Steer(name, aim))
        return TargetStatus(**asdict(pipeline.status().targets[name]))


@router.delete("/targets/{name}", status_code=204)
async def delete_target(name: str, request: Request, service: TheService) -> None:
    """Remove a target. Its listeners get `end` with the reason `target_removed`."""
    _check_name(name)
    async with service.targets_lock:
        await _submit(service, request, Remove(name))


@router.post("/targets/{name}/lock", openapi_extra=_takes(LockRequest, {"talker": 3}))
async def lock_target(name: str, request: Request, service: TheService) -> LockStatus:
    """Have the target keep a talker: by id, or else the one who last began to speak."""
    pipeline = service.source()
    _check_name(name)
    _require_positions(service, "a lock")
    body = await _read_body(request, LockRequest, service)
    async with service.targets_lock:
        talker = await _submit(service, request, Lock(name, body.talker))
        target = pipeline.status().targets.get(name)
    if target is None:  # a talker's own, which has gone with them
        raise _no_target(name)
    return LockStatus(**asdict(target), talker=TalkerStatus(**asdict(talker)) if talker else None)


@router.post("/turn", openapi_extra=_takes(TurnRequest, {"degrees": 30}))
async def turn(request: Request, service: TheService) -> TurnRequest:
    """Say how far the array has turned, so that every aim and talker follows."""
    body = await _read_body(request, TurnRequest, service)
    await _submit(service, request, Turn(body.degrees))
    return body


@router.put("/everyone", openapi_extra=_takes(EveryoneRequest, {"enabled": True}))
async def put_everyone(request: Request, service: TheService) -> EveryoneRequest:
    """While enabled, each talker gets a target: talker-1, talker-2 and so on."""
    body = await _read_body(request, EveryoneRequest, service)
    fields: dict[str, Any] = body.model_dump() | {"ignore": tuple(body.ignore)}
    await _submit(service, request, Everyone(**fields))
    return body


@router.put("/mute", openapi_extra=_takes(MuteRequest, {"muted": True}))
async def put_mute(request: Request, service: TheService) -> MuteRequest:
    """While muted, streams and recordings carry zeros."""
    pipeline = service.source()
    body = await _read_body(request, MuteRequest, service)
    await _submit(service, request, Mute(body.muted))
    return MuteRequest(muted=pipeline.status().muted)


async def _submit(service: Service, request: Request, change: Change) -> Talker | None:
    """Once this has returned, the change outlasts a crash, if there is a state file."""
    pipeline = service.source()
    try:
        with refusing():
            talker = await _result(pipeline.submit(change))
    except KeyError:
        if isinstance(change, Lock) and change.target in pipeline.status().targets:
            raise Refusal(
                f"there is no talker {change.talker}; /v1/status lists them", 404
            ) from None
        raise _no_target(getattr(change, "target", "")) from None
    service.activity.note_change(request.scope, change, talker)
    with suppress(TimeoutError):  # The change is made, whatever the disk does.
        await asyncio.wait_for(asyncio.to_thread(pipeline.sync), STORE_SECONDS)
    return talker


def _require_positions(service: Service, purpose: str) -> None:
    if service.source().setup.array.is_blind:
        raise Refusal(needs_positions(purpose), 422)


def _no_target(name: str) -> Refusal:
    return Refusal(f"there is no target {name!r}; /v1/status lists them", 404)


def _check_name(name: str) -> None:
    with refusing():
        check_target_name(name)
    if name == MICROPHONE_TARGET:
        raise Refusal(f"{name!r} stands for the raw microphone; choose another name", 422)


async def _read_body(request: Request, model: type[SomeBody], service: Service) -> SomeBody:
    """Read JSON whatever the Content-Type, so that a plain `curl -d` works."""
    service.source()
    body, max_bytes = b"", service.settings.max_body_bytes
    try:
        async for part in request.stream():
            body += part
            if len(body) > max_bytes:
                raise Refusal(f"a body may have {max_bytes} bytes (--max-body-bytes)", 413)
        return model.model_validate_json(body or (b"{}" if model is LockRequest else b""))
    except ClientDisconnect:
        raise Refusal("the body was cut off", 400) from None
    except ValidationError as error:
        raise Refusal(describe_problems(error.errors()), 422) from None


async def _result(future: Future[T]) -> T:
    try:
        return await asyncio.wrap_future(future)
    except UnavailableError as error:
        raise Refusal(str(error), 503) from None
