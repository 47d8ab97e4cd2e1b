"""WS /v1/stream and WS /v1/events: the service talks and the client listens."""

import time

from fastapi import APIRouter, WebSocket

from halfbeam_service.audio.gain import parse_gain
from halfbeam_service.server.fanout.outbox import AudioOutbox, EventOutbox
from halfbeam_service.server.metrics import Metrics
from halfbeam_service.server.refusal import Refusal, refusing
from halfbeam_service.server.routes.common import TheService, conversation, first_of, receive, send
from halfbeam_service.server.service import Service
from halfbeam_service.wire.messages import End, Error, Gap, Start
from halfbeam_service.wire.pcm import sample_bytes
from halfbeam_service.wire.requests import MICROPHONE_TARGET, parse_stream_request

# The kernel would otherwise keep many seconds of stale audio for a client that stopped reading.
SEND_BUFFER_SECONDS = 0.25
MAX_IGNORED_MESSAGES_PER_SECOND = 100

router = APIRouter()


@router.websocket("/v1/stream")
async def stream(websocket: WebSocket, service: TheService) -> None:
    async with conversation(websocket, service):
        pipeline = service.source()
        with refusing():
            request = parse_stream_request(dict(websocket.query_params))
            parse_gain(str(request.gain))
        status = pipeline.status()
        targets = [*status.targets, MICROPHONE_TARGET]
        if request.target not in targets:
            raise Refusal(
                f"there is no target {request.target!r}; choose from {', '.join(targets)}, "
                f"or add it with PUT /v1/targets/{request.target}"
            )
        byte_rate = request.sample_rate * sample_bytes(request.encoding)
        connection = websocket.state.connection
        connection.limit_unsent(0, round(SEND_BUFFER_SECONDS * byte_rate))
        outbox = AudioOutbox(request, connection.send_now)
        with service.hub.listener(request, outbox) as position:
            pipeline.release()
            start = Start(
                sample_rate=request.sample_rate,
                encoding=request.encoding,
                delay_ms=status.delay_ms,
                position=position,
            )
            await send(websocket, start)
            connection.start_receipts(byte_rate)
            sending = _send_audio(websocket, outbox, request.sample_rate, service.metrics)
            await first_of(sending, _ignore_messages(websocket, service))


@router.websocket("/v1/events")
async def events(websocket: WebSocket, service: TheService) -> None:
    async with conversation(websocket, service):
        pipeline = service.source()
        assert service.relay is not None
        websocket.state.connection.limit_unsent(0, 0)
        with service.hub.subscriber() as outbox:
            for name, state in pipeline.status().targets.items():
                outbox.put(service.relay.describe_now("present", name, state))
            await first_of(_send_events(websocket, outbox), _ignore_messages(websocket, service))


async def _send_audio(
    websocket: WebSocket, outbox: AudioOutbox, sample_rate: int, metrics: Metrics
) -> None:
    while True:
        await websocket.state.connection.wait_until_caught_up()
        item = await outbox.get()
        await send(websocket, item)
        if isinstance(item, Gap) and item.reason == "slow_client":
            metrics.slow_client_gaps += 1
            metrics.slow_client_seconds += item.samples / sample_rate
        elif isinstance(item, End):
            return


async def _send_events(websocket: WebSocket, outbox: EventOutbox) -> None:
    while True:
        message = await outbox.get()
        await send(websocket, message)
        if isinstance(message, End | Error):
            return


async def _ignore_messages(websocket: WebSocket, service: Service) -> None:
    """Only reading shows that the client has gone, when there is nothing to send to it."""
    websocket.state.connection.limit_messages(service.settings.max_body_bytes)
    while True:
        began = time.monotonic()
        for _ in range(MAX_IGNORED_MESSAGES_PER_SECOND):
            await receive(websocket)
        if time.monotonic() - began < 1:
            raise Refusal("this route takes no messages; to send audio, use /v1/extract")
