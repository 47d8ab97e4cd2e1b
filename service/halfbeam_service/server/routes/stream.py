"""WS /v1/stream and WS /v1/events: the service talks and the client listens."""

import time

from fastapi import APIRouter, WebSocket

from halfbeam.limits import DENOISE_DELAY, OUTPUT_RATE
from halfbeam_service.audio.gain import parse_gain
from halfbeam_service.pipeline.status import Status
from halfbeam_service.server.connections.websocket import WebSocketConnection
from halfbeam_service.server.fanout.outbox import AudioOutbox, EventOutbox
from halfbeam_service.server.refusal import Refusal, refusing
from halfbeam_service.server.routes.common import TheService, conversation, first_of, send
from halfbeam_service.server.service import Totals
from halfbeam_service.wire.messages import End, Error, Gap, Start
from halfbeam_service.wire.pcm import sample_bytes
from halfbeam_service.wire.requests import (
    MICROPHONE_TARGET,
    EventsRequest,
    StreamRequest,
    parse_query,
    parse_stream_request,
)

# The kernel would otherwise keep many seconds of stale audio for a client that stopped reading.
SEND_BUFFER_SECONDS = 0.25
MAX_IGNORED_MESSAGES_PER_SECOND = 100

router = APIRouter()


@router.websocket("/v1/stream")
async def stream(websocket: WebSocket, service: TheService) -> None:
    async with conversation(websocket, service) as connection:
        pipeline = service.source()
        with refusing():
            request = parse_stream_request(dict(websocket.query_params))
            parse_gain(str(request.gain))
        status = pipeline.status()
        request = _fit(request, status)
        denoiser_ms = 1000 * DENOISE_DELAY / OUTPUT_RATE if request.denoise else 0
        byte_rate = request.sample_rate * sample_bytes(request.encoding)
        connection.limit_unsent(0, round(SEND_BUFFER_SECONDS * byte_rate))
        outbox = AudioOutbox(request, connection.send_now, flush=connection.flush)
        with service.hub.listener(request, outbox) as position:
            pipeline.release()
            start = Start(
                sample_rate=request.sample_rate,
                encoding=request.encoding,
                delay_ms=status.delay_ms + denoiser_ms,
                position=position,
            )
            await send(connection, start)
            connection.start_receipts(byte_rate)
            sending = _send_audio(connection, outbox, request.sample_rate, service.totals)
            await first_of(sending, _ignore_messages(connection))


@router.websocket("/v1/events")
async def events(websocket: WebSocket, service: TheService) -> None:
    async with conversation(websocket, service) as connection:
        service.source()
        assert service.relay is not None
        with refusing():
            request = parse_query(EventsRequest, dict(websocket.query_params))
        connection.limit_unsent(0, 0)
        with service.hub.subscriber(request.talkers, request.wake) as outbox:
            for event in service.relay.describe_present():
                outbox.put(event)
            await first_of(_send_events(connection, outbox), _ignore_messages(connection))


def _fit(request: StreamRequest, status: Status) -> StreamRequest:
    """Refuse what is not on offer. In the result, `denoise` means: beside the plain voice."""
    targets = [*status.targets, MICROPHONE_TARGET]
    if request.target not in targets:
        raise Refusal(
            f"there is no target {request.target!r}; choose from {', '.join(targets)}, "
            f"or add it with PUT /v1/targets/{request.target}"
        )
    if request.target == MICROPHONE_TARGET:
        if request.denoise:
            raise Refusal(f"{MICROPHONE_TARGET!r} is the raw sound; denoise a target instead")
    elif status.denoise and request.denoise is False:
        raise Refusal(
            "this service denoises every voice; for a plain one, start it without --denoise"
        )
    return request.model_copy(update={"denoise": bool(request.denoise) and not status.denoise})


async def _send_audio(
    connection: WebSocketConnection, outbox: AudioOutbox, sample_rate: int, totals: Totals
) -> None:
    while True:
        await connection.wait_until_caught_up()
        item = await outbox.get()
        await send(connection, item)
        if isinstance(item, Gap) and item.reason == "slow_client":
            totals.slow_client_gaps += 1
            totals.slow_client_seconds += item.samples / sample_rate
        elif isinstance(item, End):
            return


async def _send_events(connection: WebSocketConnection, outbox: EventOutbox) -> None:
    while True:
        message = await outbox.get()
        await send(connection, message)
        if isinstance(message, End | Error):
            return


async def _ignore_messages(connection: WebSocketConnection) -> None:
    """Only reading shows that the client has gone, when there is nothing to send to it."""
    while True:
        began = time.monotonic()
        for _ in range(MAX_IGNORED_MESSAGES_PER_SECOND):
            await connection.receive()
        if time.monotonic() - began < 1:
            raise Refusal("this route takes no messages; to send audio, use /v1/extract")
