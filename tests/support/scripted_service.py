"""A WebSocket server that plays a script, for what the real service cannot be made to do on cue."""

import json
import socket
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import numpy as np
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

DROP = object()  # Cuts the connection with no close frame.
HOLD = object()  # Keeps it open until the client leaves.


def start(position=0):
    fields = {"sample_rate": 16_000, "encoding": "pcm_f32le", "channels": 1, "delay_ms": 9.0}
    return {"type": "start", **fields, "position": position}


def gap(samples, reason="slow_client"):
    return {"type": "gap", "samples": samples, "reason": reason}


def end(reason="source_ended"):
    return {"type": "end", "reason": reason}


def audio(value, samples=320):
    return np.full(samples, value, "<f4").tobytes()


@dataclass
class ScriptedService:
    url: str = ""
    requests: list = field(default_factory=list)


@contextmanager
def scripted_service(*scripts):
    """Each connection gets the next script: bytes, dicts to send as JSON, text, DROP or HOLD.

    When the scripts have run out, handshakes get 503.
    """
    service = ScriptedService()

    def admit(connection, request):
        if len(service.requests) == len(scripts):
            return connection.respond(503, "")
        connection.script = scripts[len(service.requests)]
        service.requests.append(request)
        return None

    def play(connection):
        with suppress(ConnectionClosed):
            for step in connection.script:
                if step is DROP:
                    connection.socket.shutdown(socket.SHUT_RDWR)
                elif step is HOLD:
                    list(connection)
                else:
                    connection.send(json.dumps(step) if isinstance(step, dict) else step)

    with serve(play, "127.0.0.1", 0, process_request=admit) as server:
        service.url = f"127.0.0.1:{server.socket.getsockname()[1]}"
        thread = threading.Thread(target=server.serve_forever)
        thread.start()
        try:
            yield service
        finally:
            server.shutdown()
            thread.join()


@contextmanager
def closed_port():
    """An address at which nothing listens, and which nothing else can take meanwhile."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"
