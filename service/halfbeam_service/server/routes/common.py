"""What the routes have in common."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Coroutine
from typing import Annotated, Any

from fastapi import Depends, WebSocket
from pydantic import BaseModel
from starlette.requests import HTTPConnection

from halfbeam_service.server.connections.websocket import Disconnected, WebSocketConnection
from halfbeam_service.server.refusal import Full, Refusal
from halfbeam_service.server.service import Service
from halfbeam_service.wire.messages import CLOSE_AFTER_END, CLOSE_AFTER_ERROR, End, Error


async def _find_service(connection: HTTPConnection) -> Service:
    service: Service = connection.app.state.service
    return service


TheService = Annotated[Service, Depends(_find_service)]


@contextlib.asynccontextmanager
async def conversation(
    websocket: WebSocket, service: Service
) -> AsyncIterator[WebSocketConnection]:
    """Accept the client. A refusal becomes `error`, and a disconnect is no fault."""
    connection: WebSocketConnection = websocket.state.connection
    activity, scope = service.activity, websocket.scope
    with contextlib.suppress(Disconnected):
        await websocket.accept()
        activity.note("client", scope, f"connected to {scope['path']}")
        try:
            yield connection
        except Refusal as refusal:
            service.totals.refusals += 1
            activity.note("refusal", scope, f"was refused {scope['path']}: {refusal}")
            await send(connection, Error(message=str(refusal), retry=isinstance(refusal, Full)))
        finally:
            if not service.ended.is_set():
                activity.note("client", scope, f"left {scope['path']}")


async def send(connection: WebSocketConnection, message: bytes | BaseModel) -> None:
    """Send a frame, and after `end` or `error` the close frame."""
    await connection.send(message if isinstance(message, bytes) else message.model_dump_json())
    if isinstance(message, End | Error):
        connection.close(CLOSE_AFTER_END if isinstance(message, End) else CLOSE_AFTER_ERROR)


async def first_of(*jobs: Coroutine[Any, Any, object]) -> None:
    """Run jobs until one of them returns or raises, and cancel the others."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        next(task for task in tasks if task.done()).result()
    finally:
        await _cancel(tasks)
        # A task's exception leads back to this frame. That cycle would keep all that the job held,
        # such as an extractor, until the next full garbage collection.
        tasks.clear()


async def _cancel(tasks: list[asyncio.Task[object]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
