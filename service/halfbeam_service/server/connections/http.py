"""uvicorn's HTTP protocol, with a deadline for each request.

Only its constructor and the methods of `asyncio.Protocol` are overridden.
"""

import asyncio
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol

REQUEST_SECONDS = 30.0


class Deadline:
    """Cuts off a client that takes longer than `REQUEST_SECONDS` to send a request."""

    def __init__(self) -> None:
        self.transport: asyncio.Transport
        # A complete request may wait for as long as the kernels take to compile.
        self.answering = False
        self._timer: asyncio.TimerHandle | None = None

    def restart(self) -> None:
        if not self.transport.is_closing():
            self.cancel()
            self._timer = asyncio.get_running_loop().call_later(REQUEST_SECONDS, self._expire)

    def cancel(self) -> None:
        if self._timer is not None:
            self._timer.cancel()

    def _expire(self) -> None:
        if self.answering and not self.transport.is_closing():
            self.restart()
        else:
            self.transport.abort()


class HttpConnection(H11Protocol):
    def __init__(
        self, transports: set[asyncio.Transport], *, app_state: dict[str, Any], **options: Any
    ) -> None:
        """`transports` holds this connection's for as long as it is open."""
        self._open_transports = transports
        self._request_deadline = Deadline()
        super().__init__(app_state={**app_state, "deadline": self._request_deadline}, **options)

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._open_transports.add(transport)
        self._request_deadline.transport = transport
        self._request_deadline.restart()

    def connection_lost(self, exc: Exception | None) -> None:
        self._open_transports.discard(self._request_deadline.transport)
        self._request_deadline.cancel()
        super().connection_lost(exc)


def with_deadlines(app: ASGIApp) -> ASGIApp:
    """Tell each request's `Deadline` whether it is the client or the service that takes long."""

    async def timed_app(scope: Scope, receive: Receive, send: Send) -> None:
        deadline: Deadline = scope["state"]["deadline"]

        async def timed_receive() -> Message:
            answering, deadline.answering = deadline.answering, False
            message = await receive()
            deadline.answering = answering
            return message

        async def timed_send(message: Message) -> None:
            deadline.answering = False
            await send(message)

        deadline.answering = True
        try:
            await app(scope, timed_receive, timed_send)
        finally:
            deadline.answering = False
            deadline.restart()

    return timed_app
