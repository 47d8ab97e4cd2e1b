"""RFC 6455 lets a client answer only the latest of several pings."""

import asyncio
import socket
from types import SimpleNamespace

import pytest
from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.uri import parse_uri

from halfbeam_service.server.connections.websocket import WebSocketConnection
from halfbeam_service.server.settings import ServerSettings

STALL_SECONDS = 0.3


@pytest.mark.parametrize("life_first", [False, True])
def test_the_answer_to_the_latest_ping_counts_for_both_kinds(life_first):
    async def accept(scope, receive, send):
        await send({"type": "websocket.accept"})
        await asyncio.Future()

    async def run():
        ours, theirs = socket.socketpair()
        state = {"deadline": SimpleNamespace(cancel=lambda: None)}
        settings = ServerSettings(stall_timeout=STALL_SECONDS)
        transport, connection = await asyncio.get_running_loop().connect_accepted_socket(
            lambda: WebSocketConnection(accept, settings, set(), app_state=state), ours
        )
        reader, writer = await asyncio.open_connection(sock=theirs)
        client, pings = ClientProtocol(parse_uri("ws://localhost/")), []
        client.send_request(client.connect())
        writer.writelines(client.data_to_send())

        async def read(until_pings):
            while len(pings) < until_pings:
                data = await reader.read(2**16)
                assert data, "the service has hung up"
                client.receive_data(data)
                frames = [event for event in client.events_received() if isinstance(event, Frame)]
                pings.extend(frame.data for frame in frames if frame.opcode is Opcode.PING)
                client.data_to_send()  # Its own answers, one to each.

        def answer_latest():
            client.send_pong(pings[-1])
            connection.data_received(b"".join(client.data_to_send()))

        await read(1)
        answer_latest()
        connection.start_receipts(bytes_per_second=10)
        await read(2)
        answer_latest()
        await read(2 + life_first)
        await connection.send(bytes(100))  # Ten seconds, which asks for a receipt.
        await read(4)
        assert not connection.send_now(bytes(1))
        answer_latest()
        assert connection.send_now(bytes(1))
        await read(5)
        transport.close()
        writer.close()

    asyncio.run(run())
