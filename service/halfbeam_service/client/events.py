"""Following /v1/events."""

import asyncio
from contextlib import suppress
from typing import Self

from halfbeam_service.client.errors import UnreachableError
from halfbeam_service.client.retry import Retry
from halfbeam_service.client.transport import Channel, Transport
from halfbeam_service.wire.events import AnyEvent, EventMessage, parse_event
from halfbeam_service.wire.messages import End, EndReason

# A refusal comes at once, but a service with no targets has nothing to say.
REFUSAL_WAIT_S = 1.0
# Events are small and none may be lost, so they wait here, and pings are answered meanwhile.
MAX_UNREAD_EVENTS = 20_000


class AsyncEvents:
    """An async iterator of events. It stops when the service sends `end`."""

    def __init__(
        self, transport: Transport, talkers: bool, reconnect_s: float, wake: bool = False
    ) -> None:
        self._transport = transport
        asked = ["talkers=true"] * talkers + ["wake=true"] * wake
        self._route = f"/v1/events?{'&'.join(asked)}".removesuffix("?")
        self._retry = Retry(reconnect_s)
        self._channel: Channel
        self._first: bytes | EventMessage | None = None
        self.end_reason: EndReason | None = None

    async def __aenter__(self) -> Self:
        await self._retry.first(self._connect)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._retry.stopped = True
        await self._channel.close()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> AnyEvent:
        while not (self._retry.stopped or self.end_reason):
            try:
                message = await self._receive()
            except UnreachableError as loss:
                await self._channel.close()
                if not self._retry.stopped:
                    await self._retry.again(self._connect, loss)
                continue
            if isinstance(message, AnyEvent):
                return message
            if isinstance(message, End):
                self.end_reason = message.reason
        raise StopAsyncIteration

    async def _connect(self) -> None:
        self._channel = await self._transport.connect(self._route, MAX_UNREAD_EVENTS)
        try:
            with suppress(TimeoutError):
                self._first = await asyncio.wait_for(self._receive(), REFUSAL_WAIT_S)
        except BaseException:
            await self._channel.close()
            raise

    async def _receive(self) -> bytes | EventMessage:
        first, self._first = self._first, None
        message = first or await self._channel.receive_with(parse_event)
        if isinstance(message, End) and self._retry.outlasts(message):
            raise UnreachableError("the service has shut down")
        return message
