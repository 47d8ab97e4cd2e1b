"""No client can hurt another, and none leaves anything behind."""

import json
import socket as sockets
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
from websockets.exceptions import ConnectionClosed

from halfbeam_service.wire import pcm
from tests.support.service import STDIN_ARRAY, WAIT_SECONDS, Service, hear, noise, wait_until

PATH = "/v1/stream?encoding=pcm_f32le"


def reset(connection):
    """Vanish as a crashed client does, with no close frame."""
    connection.setsockopt(sockets.SOL_SOCKET, sockets.SO_LINGER, struct.pack("ii", 1, 0))
    connection.close()


def test_a_fast_source_reaches_a_healthy_listener_whole_beside_a_stalled_one(piped):
    with (
        piped.connect(PATH) as healthy,
        piped.connect(PATH, max_queue=1) as stalled,
        ThreadPoolExecutor(1) as pool,
    ):
        wait_until(lambda: piped.status()["clients"] == 2)
        hearing = pool.submit(hear, healthy)
        piped.feed(noise(30))
        wait_until(lambda: piped.status()["position"] > 29.9 * 16000)

        stale = b""
        stalled.recv(WAIT_SECONDS)
        while isinstance(frame := stalled.recv(WAIT_SECONDS), bytes):
            stale += frame
        gap = json.loads(frame)
        piped.feed(noise(1, seed=1))
        assert piped.metric('halfbeam_gaps_total{reason="slow_client"}') == 1
        piped.end_input()
        live, whole = hear(stalled), hearing.result()

    assert [message["type"] for message in whole.messages] == ["start", "end"]
    assert len(whole.samples()) == 31 * 16000
    stale = pcm.decode(stale, "pcm_f32le")
    assert len(stale) < 5 * 16000
    assert gap["reason"] == "slow_client"
    resumed = len(stale) + gap["samples"]
    assert resumed > 29.5 * 16000
    np.testing.assert_array_equal(stale, whole.samples()[: len(stale)])
    np.testing.assert_array_equal(live.samples("pcm_f32le"), whole.samples()[resumed:])
    assert piped.exit_code() == 0


def test_a_large_receive_buffer_does_not_fill_with_stale_audio(piped):
    roomy = sockets.socket()
    roomy.setsockopt(sockets.SOL_SOCKET, sockets.SO_RCVBUF, 2**20)
    roomy.connect(("127.0.0.1", piped.port))
    with piped.connect("/v1/stream?sample_rate=8000", sock=roomy, max_queue=4) as socket:
        socket.recv(WAIT_SECONDS)
        for _ in range(2):  # After these, its answer to the service's first ping has arrived.
            socket.ping().wait(WAIT_SECONDS)
        piped.feed(noise(15))
        wait_until(lambda: piped.status()["position"] > 14.9 * 16000)
        stale = 0
        while isinstance(frame := socket.recv(WAIT_SECONDS), bytes):
            stale += len(frame) // 2
        piped.end_input()
        hear(socket)
    assert stale < 4.5 * 8000
    assert json.loads(frame)["reason"] == "slow_client"


def test_a_client_that_reads_but_answers_no_ping_gets_everything(piped):
    with piped.connect_and_stall("/v1/stream") as connection, ThreadPoolExecutor(1) as pool:
        wait_until(lambda: piped.status()["clients"] == 1)
        pool.submit(piped.feed, noise(10))
        received = b""
        while len(received) < 9.9 * 32000:
            more = connection.recv(2**16)
            assert more, "the service has hung up"
            received += more
    assert b'"gap"' not in received


def test_a_fast_source_waits_for_a_listener_that_pauses(piped):
    with piped.connect(PATH, max_queue=1) as socket, ThreadPoolExecutor(1) as pool:
        socket.recv(WAIT_SECONDS)
        pool.submit(lambda: (piped.feed(noise(30)), piped.end_input()))
        time.sleep(1)
        assert piped.status()["position"] < 15 * 16000
        heard = hear(socket)
    assert len(heard.samples("pcm_f32le")) == 30 * 16000


def test_abrupt_disconnects_leave_nothing_while_there_is_no_audio(idle):
    tasks = idle.metric("halfbeam_tasks")
    paths = ["/v1/stream", "/v1/stream?sample_rate=8000", "/v1/events"] * 15 + ["/v1/extract"] * 5
    connections = [idle.connect_and_stall(path) for path in paths]
    wait_until(lambda: idle.status()["clients"] == 35)
    for number, connection in enumerate(connections):
        if number % 2:
            reset(connection)
        connection.close()
    wait_until(lambda: idle.metric("halfbeam_tasks") <= tasks)
    for name in ("listeners", "formats", "event_subscribers", "duplex_streams"):
        assert idle.metric(f"halfbeam_{name}") == 0


def test_a_listener_that_vanishes_with_its_buffers_full_is_forgotten(piped):
    connection = piped.connect_and_stall(PATH)
    piped.feed(noise(15))
    wait_until(lambda: piped.status()["position"] > 14.9 * 16000)
    assert piped.status()["clients"] == 1
    reset(connection)
    wait_until(lambda: piped.status()["clients"] == 0)


def test_the_stall_timeout_frees_a_listener_that_never_reads():
    with (
        Service("serve", "-", *STDIN_ARRAY, "--stall-timeout", "1") as service,
        service.connect_and_stall(PATH),
        service.connect_and_stall("/v1/events"),
    ):
        service.feed(noise(10))
        wait_until(lambda: service.status()["clients"] == 0)
        wait_until(lambda: service.metric("halfbeam_event_subscribers") == 0)
    assert "Traceback" not in service.log


def test_the_defaults_admit_256_listeners_from_one_address(idle):
    connections = [idle.connect_and_stall("/v1/stream") for _ in range(256)]
    wait_until(lambda: idle.status()["clients"] == 256)
    assert idle.metric("halfbeam_formats") == 1
    for connection in connections:
        connection.close()


def test_a_listener_that_floods_the_service_is_refused(idle):
    with idle.connect("/v1/stream") as socket:
        with suppress(ConnectionClosed):
            for _ in range(1000):
                socket.send("hello")
        heard = hear(socket)
    assert "takes no messages" in heard.messages[-1]["message"]
