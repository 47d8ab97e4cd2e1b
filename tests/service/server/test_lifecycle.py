import json
import signal
import socket as sockets
import sys
from pathlib import Path

import pytest

from tests.support.command import refusal
from tests.support.service import (
    STDIN_ARRAY,
    WAIT_SECONDS,
    Service,
    hear,
    noise,
    wait_until,
)

SHUTDOWN = {"type": "end", "reason": "shutdown"}


def halfbeam_after(sabotage):
    """The real command, in a process that has first run `sabotage`."""
    program = f"import halfbeam, time\n{sabotage}\nimport halfbeam_service.cli.main as m; m.main()"
    return [sys.executable, "-c", program]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_every_client_although_one_is_stalled(number):
    # A stop that gave the stalled client its usual time would never come.
    command = halfbeam_after("import halfbeam_service.server.run as r; r.DRAIN_SECONDS = 600")
    with (
        Service("serve", "-", *STDIN_ARRAY, command=command) as piped,
        piped.connect_and_stall("/v1/stream?sample_rate=48000"),
        piped.connect("/v1/stream", max_queue=None) as listener,
        piped.connect("/v1/events", max_queue=None) as events,
        piped.connect("/v1/extract") as duplex,
        sockets.create_connection(("127.0.0.1", piped.port)) as unfinished,
    ):
        unfinished.sendall(b"PUT /v1/mute HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n")
        piped.feed(noise(6))
        piped.process.send_signal(number)
        for socket in (listener, events, duplex):
            heard = hear(socket)
            assert (heard.frames[-1], heard.close_code) == (SHUTDOWN, 1000)
        assert piped.exit_code() == 0
    assert all("connected to" in line for line in piped.log.split("stops it.\n")[1].splitlines())


@pytest.mark.parametrize("source", [(), ("-", *STDIN_ARRAY)], ids=["no source", "stdin"])
def test_it_is_alive_but_not_ready_while_compiling_and_obeys_a_signal(source):
    command = halfbeam_after("halfbeam.warm_up = lambda **_: time.sleep(600)")
    with Service("serve", *source, command=command, ready=False) as service:
        assert service.http.get("/healthz").status_code == 200
        assert service.http.get("/readyz").status_code == 503
        assert service.status()["state"] == "starting"
        with service.connect("/v1/stream" if source else "/v1/extract") as socket:
            wait_until(lambda: service.status()["clients"] == 1)
            service.process.terminate()
            assert hear(socket).frames[-1] == SHUTDOWN
        assert service.exit_code() == 0


@pytest.mark.parametrize(
    "victim",
    [
        "halfbeam.MultiExtractor.process",
        "import halfbeam_service.server.fanout.encoder as e; e.Encoder.audio",
    ],
    ids=["processing", "fan-out"],
)
def test_a_fault_ends_the_process_with_its_cause(victim):
    command = halfbeam_after(
        f"halfbeam.warm_up(); halfbeam.warm_up = dict\n{victim} = lambda *_: 1/0"
    )
    with (
        Service("serve", "-", *STDIN_ARRAY, command=command) as service,
        service.connect("/v1/stream") as socket,
    ):
        socket.recv(WAIT_SECONDS)
        service.feed(noise(0.1))
        assert hear(socket).frames == [SHUTDOWN]
        assert service.exit_code() == 1
    assert "ZeroDivisionError" in service.log


def test_a_request_that_is_never_finished_is_cut_off_but_a_socket_is_not():
    shorten = "import halfbeam_service.server.connections.http as h; h.REQUEST_SECONDS = 1"
    command = halfbeam_after(f"halfbeam.warm_up = dict\n{shorten}")
    unfinished = b"PUT /v1/mute HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n"
    with (
        Service("serve", "-", *STDIN_ARRAY, command=command) as service,
        service.connect("/v1/events") as events,
    ):
        for request in (b"GET /", unfinished):
            with sockets.create_connection(("127.0.0.1", service.port), WAIT_SECONDS) as client:
                client.sendall(request)
                assert client.recv(1) == b""
        assert events.ping().wait(WAIT_SECONDS)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_it_loads_no_library_that_it_does_not_need(idle):
    mapped = Path(f"/proc/{idle.process.pid}/maps").read_text()
    assert "/numpy/" in mapped
    for library in ("scipy/special", "scipy/linalg", "matplotlib", "portaudio"):
        assert library not in mapped


def test_with_no_source_only_extract_is_offered():
    with Service("serve") as service:
        assert service.status()["state"] == "running"
        assert service.http.put("/v1/mute", json={"muted": True}).status_code == 409
        with service.connect("/v1/stream") as socket:
            assert "/v1/extract" in hear(socket).messages[0]["message"]
        with service.connect("/v1/extract") as socket:
            positions = [[0, 0, 0], [0, 0.1, 0]]
            socket.send(json.dumps({"type": "start", "sample_rate": 8000, "positions": positions}))
            assert json.loads(socket.recv(WAIT_SECONDS))["type"] == "start"


@pytest.mark.parametrize("command", ["serve", "demo"])
def test_a_port_in_use_gets_one_line(idle, command):
    assert f"port {idle.port} is already in use" in refusal(command, "--port", idle.port)


def test_a_bad_certificate_gets_one_line():
    assert __file__ in refusal("serve", "--port", 0, "--tls-cert", __file__)
