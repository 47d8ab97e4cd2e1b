"""A program that is busy for a while keeps its connection, and a dead service is still noticed."""

import asyncio

import pytest
from websockets.asyncio.server import serve

from halfbeam_service.client import AsyncClient, UnreachableError, transport
from halfbeam_service.wire.events import Event
from halfbeam_service.wire.messages import End, Start

START = Start(sample_rate=16_000, encoding="pcm_f32le", delay_ms=9, position=0)


@pytest.fixture(autouse=True)
def quick_pings(monkeypatch):
    monkeypatch.setattr(transport, "PING_S", 0.1)


def against(service, program):
    async def run():
        async with serve(service, "127.0.0.1", 0, close_timeout=0) as server:
            return await program(AsyncClient(f"127.0.0.1:{server.sockets[0].getsockname()[1]}"))

    return asyncio.run(run())


def test_pings_are_answered_while_events_wait_unread():
    answered = asyncio.Event()

    async def service(socket):
        for position in range(41):
            event = Event(
                type="speaking",
                target="main",
                position=position,
                time=0,
                speaking=True,
                azimuth=0,
                elevation=0,
            )
            await socket.send(event.model_dump_json())
            await (await socket.ping())
        answered.set()
        await socket.send(End(reason="source_ended").model_dump_json())

    async def program(client):
        async with client.events(reconnect_s=0) as events:
            await asyncio.wait_for(answered.wait(), 10)
            return [event.position async for event in events]

    assert against(service, program) == list(range(41))


def test_a_listener_that_pauses_stays_and_only_a_service_that_is_deaf_is_given_up():
    blocks = []

    async def service(socket):
        await socket.send(START.model_dump_json())
        for _ in range(40):
            await socket.send(bytes(4))
        await asyncio.sleep(1)  # Quiet, but it answers pings.
        await socket.send(bytes(4))
        socket.transport.pause_reading()
        await socket.wait_closed()

    async def program(client):
        async with client.listen(reconnect_s=0) as stream:
            await asyncio.sleep(0.5)
            async for block in stream:
                blocks.append(block)

    with pytest.raises(UnreachableError, match="was lost"):
        against(service, program)
    assert len(blocks) == 41
