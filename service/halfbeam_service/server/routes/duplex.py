"""WS /v1/extract: a remote array's PCM comes in, and its voice goes back.

Little is read ahead of the work, so TCP slows a fast sender down.
"""

import asyncio
import contextlib
from collections.abc import Iterator

from fastapi import APIRouter, WebSocket
from pydantic import BaseModel

from halfbeam_service.server.connections.websocket import WebSocketConnection
from halfbeam_service.server.refusal import Full, Refusal, refusing
from halfbeam_service.server.routes.common import TheService, conversation, first_of, send
from halfbeam_service.server.service import Service
from halfbeam_service.server.workers.pool import Submit
from halfbeam_service.wire.messages import End, Start
from halfbeam_service.wire.requests import (
    ExtractEnd,
    ExtractQuery,
    ExtractRequest,
    ExtractStart,
    parse_extract_request,
    parse_query,
)

# Streams take turns on the workers, with at most this much audio a turn.
TURN_SECONDS = 0.1
# Lets a simple client send a minute of audio before it reads any.
MAX_UNSENT_BYTES = 4 * 2**20

router = APIRouter()


@router.websocket("/v1/extract")
async def extract(websocket: WebSocket, service: TheService) -> None:
    async with conversation(websocket, service) as connection:
        with refusing():
            query = parse_query(ExtractQuery, dict(websocket.query_params))
        if service.duplex_streams >= service.settings.max_duplex:
            raise Full(
                f"the limit of {service.settings.max_duplex} duplex streams is reached; "
                "try again later, or raise --max-duplex"
            )
        connection.limit_unsent(MAX_UNSENT_BYTES)
        connection.allow_messages(service.settings.max_message_bytes)
        service.duplex_streams += 1
        try:
            stream = DuplexStream(connection, service, query.status)
            await first_of(stream.run(), service.ended.wait())
        finally:
            service.duplex_streams -= 1
        await send(connection, End(reason="source_ended" if stream.complete else "shutdown"))


class DuplexStream:
    def __init__(
        self, connection: WebSocketConnection, service: Service, with_status: bool
    ) -> None:
        self._connection = connection
        self._service = service
        self._with_status = with_status
        self.complete = False

    async def run(self) -> None:
        request = await self._receive()
        if not isinstance(request, ExtractStart):
            raise Refusal('the first message must be {"type": "start", ...}, as a text frame')
        service, microphones = self._service, request.microphone_count
        with _room_for(microphones, service):
            await service.compiled.wait()
            if request.references:
                await service.workers.prepare_for_references()
            with service.workers.worker_for(microphones) as work, refusing():
                await self._follow(work, await self._start(work, request))

    async def _follow(self, work: Submit, byte_rate: int) -> None:
        while not isinstance(message := await self._receive(), ExtractEnd):
            if isinstance(message, bytes):
                await self._process(work, byte_rate, message)
            elif isinstance(message, ExtractStart):
                raise Refusal("start was sent twice; open another connection for another stream")
            else:
                await self._send(await work("control", message))
            del message  # It may be long, and the wait for the next one too.
        await self._send(await work("flush"))
        self.complete = True

    async def _start(self, work: Submit, request: ExtractStart) -> int:
        """Returns the input's bytes a second."""
        delay_ms, byte_rate = await work("start", request, self._with_status)
        await send(
            self._connection,
            Start(
                sample_rate=request.output_rate,
                encoding=request.encoding,
                delay_ms=delay_ms,
                position=0,
            ),
        )
        return int(byte_rate)

    async def _process(self, work: Submit, byte_rate: int, data: bytes) -> None:
        turn_bytes = round(TURN_SECONDS * byte_rate)
        # What has queued up goes in one call, so a stream that is behind gets cheaper.
        if len(data) < turn_bytes and self._connection.has_binary():
            batch = bytearray(data)
            while len(batch) < turn_bytes and self._connection.has_binary():
                batch += _check_pcm(await self._connection.receive())
            data = bytes(batch)
        for offset in range(0, len(data), turn_bytes):
            piece = data[offset : offset + turn_bytes]
            await self._send(await work("process", piece))
            self._service.totals.duplex_seconds += len(piece) / byte_rate

    async def _receive(self) -> bytes | ExtractRequest:
        settings = self._service.settings
        try:
            async with asyncio.timeout(settings.idle_timeout):
                message = await self._connection.receive()
        except TimeoutError:
            raise Refusal(
                f"idle for {settings.idle_timeout:g} s; keep sending, or raise --idle-timeout"
            ) from None
        if isinstance(message, bytes):
            return _check_pcm(message)
        if len(message) > settings.max_body_bytes:
            raise Refusal(
                f"a text frame may have {settings.max_body_bytes} bytes (--max-body-bytes); "
                "send audio in binary frames"
            )
        with refusing():
            return parse_extract_request(message)

    async def _send(self, messages: list[bytes | BaseModel]) -> None:
        for message in messages:
            await send(self._connection, message)


@contextlib.contextmanager
def _room_for(microphones: int, service: Service) -> Iterator[None]:
    limit = service.settings.max_duplex_microphones
    if limit is not None and microphones > limit:
        raise Refusal(f"this service takes {limit} microphones; raise --max-duplex-microphones")
    if limit is not None and service.duplex_microphones + microphones > limit:
        raise Full(
            f"the limit of {limit} microphones in all is reached; "
            "try again later, or raise --max-duplex-microphones"
        )
    service.duplex_microphones += microphones
    try:
        yield
    finally:
        service.duplex_microphones -= microphones


def _check_pcm(data: bytes | str) -> bytes:
    """Refuse a JSON message in a binary frame. Real PCM never spells one."""
    assert isinstance(data, bytes)
    text = data.strip() if len(data) <= 4096 else b""
    if text[:1] == b"{" and text[-1:] == b"}" and b'"type"' in text:
        raise Refusal("this binary frame holds JSON; send it as a text frame")
    return data
