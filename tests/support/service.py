"""A real `halfbeam serve` or `halfbeam demo` process on a free port.

with Service("serve", "-", *STDIN_ARRAY) as service, service.connect("/v1/stream") as socket:
    service.feed(noise(1.0))
    service.end_input()
    heard = hear(socket)
"""

import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import httpx
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from halfbeam_service.wire import pcm
from tests.support.sounds import noise_frames

HALFBEAM = [str(Path(sys.executable).with_name("halfbeam"))]
# Long enough to start on a busy machine, and even to compile.
START_SECONDS = 300
WAIT_SECONDS = 30

# Four microphones at 16 kHz on standard input, which is what `noise` makes.
STDIN_ARRAY = (
    *("--array", "line:4:0.04", "--azimuth", "0"),
    *("--input-rate", "16000", "--input-channels", "4", "--input-encoding", "pcm_f32le"),
)


def noise(seconds, seed=0):
    """(frames, 4) at 16 kHz, which to STDIN_ARRAY comes from straight ahead."""
    return noise_frames(round(seconds * 16_000), seed=seed)


def wait_until(condition, seconds=WAIT_SECONDS):
    """Return the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.02)
    return value


class Service:
    """Entering waits for /readyz, or with `ready=False` only until the port is open."""

    def __init__(
        self, *arguments, token=None, env=None, ready=True, command=HALFBEAM, tls=True, port=0
    ):
        self._command = [*command, *map(str, arguments), "--port", str(port)]
        self._command += ["--token", token] if token else []
        self._env = {**os.environ, **(env or {})}
        self._wait_for_ready = ready
        self._tls = tls
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}

    def __enter__(self):
        self._log = tempfile.NamedTemporaryFile()
        self.process = subprocess.Popen(
            self._command, stdin=subprocess.PIPE, stdout=self._log, stderr=self._log, env=self._env
        )
        self.http = None
        try:
            found = self._wait(lambda: re.search(r"(https?://[^\s/]+:(\d+)\S*)/\n", self.log))
            self.url, self.port = found[1], int(found[2])
            self.ws_url = self.url.replace("http", "ws", 1)
            self.http = httpx.Client(
                base_url=self.url,
                headers=self.headers,
                timeout=WAIT_SECONDS,
                verify=self._tls,
                trust_env=False,
            )
            if self._wait_for_ready:
                self._wait(lambda: self.http.get("/readyz").status_code == 200)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self._final_log = self.log
        self._log.close()
        if self.http:
            self.http.close()
        try:
            self.process.stdin.close()
        except BrokenPipeError:
            return

    @property
    def log(self):
        """All that the process has printed."""
        return self._final_log if self._log.closed else Path(self._log.name).read_text()

    def connect(self, path, **options):
        options = {"additional_headers": self.headers, "open_timeout": WAIT_SECONDS, **options}
        return connect(self.ws_url + path, proxy=None, ping_interval=None, **options)

    def connect_and_stall(self, path):
        """A bare socket that has done the handshake, and reads nothing more, pings included."""
        connection = socket.create_connection(("127.0.0.1", self.port), WAIT_SECONDS)
        if self.url.startswith("https"):
            connection = self._tls.wrap_socket(connection, server_hostname="127.0.0.1")
        connection.sendall(
            f"GET {path} HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\n"
            "Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
            f"Sec-WebSocket-Key: {'A' * 22}==\r\n\r\n".encode()
        )
        assert connection.recv(12) == b"HTTP/1.1 101"
        return connection

    def status(self):
        return self.http.get("/v1/status").raise_for_status().json()

    def metric(self, name):
        """The value of one sample, such as `halfbeam_gaps_total{reason="slow_client"}`."""
        text = self.http.get("/metrics").raise_for_status().text
        return float(re.search(rf"^{re.escape(name)} (\S+)$", text, re.MULTILINE)[1])

    def feed(self, block):
        """Write (frames, channels) to standard input as pcm_f32le."""
        self.process.stdin.write(pcm.encode(block, "pcm_f32le"))
        self.process.stdin.flush()

    def end_input(self):
        self.process.stdin.close()

    def exit_code(self):
        return self.process.wait(WAIT_SECONDS)

    def _wait(self, condition):
        def checked():
            value = condition()
            assert value or self.process.poll() is None, f"the service exited:\n{self.log}"
            return value

        return wait_until(checked, START_SECONDS)


@dataclass
class Heard:
    """Frames in order: bytes for audio, dicts for text."""

    frames: list = field(default_factory=list)
    close_code: int | None = None

    @property
    def messages(self):
        return [frame for frame in self.frames if isinstance(frame, dict)]

    @property
    def chunks(self):
        return [frame for frame in self.frames if isinstance(frame, bytes)]

    def samples(self, encoding=None):
        return pcm.decode(b"".join(self.chunks), encoding or self.messages[0]["encoding"])


def hear(websocket):
    """Read until the connection closes."""
    heard = Heard()
    try:
        while True:
            frame = websocket.recv(WAIT_SECONDS)
            heard.frames.append(frame if isinstance(frame, bytes) else json.loads(frame))
    except ConnectionClosed as closed:
        heard.close_code = closed.rcvd and closed.rcvd.code
    return heard
