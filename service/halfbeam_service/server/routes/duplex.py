"""WS /v1/extract: a remote array's PCM comes in, and its voice goes back.

The next message is read only when the last is done, so TCP slows a fast sender down.
"""

import asyncio
import functools
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from fastapi import APIRouter, WebSocket

import halfbeam
from halfbeam.limits import OUTPUT_RATE
from halfbeam_service.audio.gain import Gain
from halfbeam_service.server.refusal import Refusal, refusing
from halfbeam_service.server.routes.common import TheService, conversation, first_of, receive, send
from halfbeam_service.server.service import Service
from halfbeam_service.sources.base import Samples
from halfbeam_service.wire import pcm
from halfbeam_service.wire.messages import End, Start
from halfbeam_service.wire.requests import (
    ExtractEnd,
    ExtractRequest,
    ExtractStart,
    ExtractSteer,
    parse_extract_request,
)

T = TypeVar("T")

# Streams take turns on the workers, with at most this much audio a turn.
TURN_SECONDS = 0.1
# Lets a simple client send a minute of audio before it reads any.
MAX_UNSENT_BYTES = 4 * 2**20

router = APIRouter()


@router.websocket("/v1/extract")
async def extract(websocket: WebSocket, service: TheService) -> None:
    async with conversation(websocket, service):
        if service.duplex_streams >= service.settings.max_duplex:
            raise Refusal(
                f"the limit of {service.settings.max_duplex} duplex streams is reached; "
                "try again later, or raise --max-duplex"
            )
        websocket.state.connection.limit_unsent(MAX_UNSENT_BYTES)
        service.duplex_streams += 1
        try:
            stream = DuplexStream(websocket, service)
            await first_of(stream.run(), service.ended.wait())
        finally:
            service.duplex_streams -= 1
        await send(websocket, End(reason="source_ended" if stream.complete else "shutdown"))


class Extraction:
    """The work of one stream, PCM to PCM. It runs on the workers, one call at a time."""

    def __init__(self, start: ExtractStart) -> None:
        positions = np.array(start.positions).reshape(-1, 3)
        self.extractor = halfbeam.Extractor(positions, start.sample_rate, **start.aim_fields())
        self.decoder = pcm.FrameDecoder(start.encoding, len(positions))
        self.byte_rate = start.sample_rate * self.decoder.frame_bytes
        self._encoding = start.encoding
        self._limiter = Gain()

    def process(self, data: bytes) -> bytes:
        return self._encode(self.extractor.process(self.decoder.feed(data)))

    def flush(self) -> bytes:
        return self._encode(self.extractor.flush())

    def _encode(self, voice: Samples) -> bytes:
        return pcm.encode(self._limiter.process(voice), self._encoding)


class DuplexStream:
    def __init__(self, websocket: WebSocket, service: Service) -> None:
        self._websocket = websocket
        self._service = service
        self.complete = False

    async def run(self) -> None:
        extraction = await self._start()
        while not isinstance(message := await self._receive(), ExtractEnd):
            if isinstance(message, bytes):
                await self._process(extraction, message)
            elif isinstance(message, ExtractSteer):
                steer = functools.partial(extraction.extractor.steer, **message.aim_fields())
                with refusing():
                    await self._work(steer)
            else:
                raise Refusal("start was sent twice; open another connection for another stream")
        await self._send_voice(await self._work(extraction.flush))
        self.complete = True

    async def _start(self) -> Extraction:
        request = await self._receive()
        if not isinstance(request, ExtractStart):
            raise Refusal('the first message must be {"type": "start", ...}, as a text frame')
        await self._service.compiled.wait()
        with refusing():
            extraction = await self._work(Extraction, request)
        delay_ms = extraction.extractor.delay_ms
        await send(
            self._websocket,
            Start(
                sample_rate=OUTPUT_RATE, encoding=request.encoding, delay_ms=delay_ms, position=0
            ),
        )
        return extraction

    async def _process(self, extraction: Extraction, data: bytes) -> None:
        if _is_request(data):
            raise Refusal("this binary frame holds JSON; send it as a text frame")
        turn_bytes = round(TURN_SECONDS * extraction.byte_rate)
        for offset in range(0, len(data), turn_bytes):
            piece = data[offset : offset + turn_bytes]
            await self._send_voice(await self._work(extraction.process, piece))
            self._service.metrics.duplex_seconds += len(piece) / extraction.byte_rate

    async def _receive(self) -> bytes | ExtractRequest:
        settings = self._service.settings
        try:
            async with asyncio.timeout(settings.idle_timeout):
                message = await receive(self._websocket)
        except TimeoutError:
            raise Refusal(
                f"idle for {settings.idle_timeout:g} s; keep sending, or raise --idle-timeout"
            ) from None
        if isinstance(message, bytes):
            return message
        if len(message) > settings.max_body_bytes:
            raise Refusal(
                f"a text frame may have {settings.max_body_bytes} bytes (--max-body-bytes); "
                "send audio in binary frames"
            )
        with refusing():
            return parse_extract_request(message)

    async def _send_voice(self, voice: bytes) -> None:
        if voice:
            await send(self._websocket, voice)

    async def _work(self, job: Callable[..., T], *arguments: object) -> T:
        return await asyncio.wrap_future(self._service.duplex_workers.submit(job, *arguments))


def _is_request(data: bytes) -> bool:
    """Whether a binary frame is a JSON message. Real PCM never spells one."""
    head = data[:4096].strip()
    return len(data) <= 4096 and head[:1] == b"{" and head[-1:] == b"}" and b'"type"' in head
