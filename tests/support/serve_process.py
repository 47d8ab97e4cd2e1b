"""`halfbeam serve` as a process of its own, and a listener that shares no code with it."""

import json
import re
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import numpy as np
from websockets.exceptions import ConnectionClosedError
from websockets.sync.client import connect

from tests.support.fake_source import PATIENCE, wait_until

HALFBEAM = Path(sys.executable).with_name("halfbeam")


class Listener:
    """Reads the stream on a thread, until the server closes it."""

    def __init__(self, url):
        self.messages = []
        self._chunks = []
        self._thread = threading.Thread(target=self._read, args=[url], daemon=True)
        self._thread.start()
        wait_until(lambda: self.messages or not self._thread.is_alive())

    def audio(self):
        return np.frombuffer(b"".join(self._chunks), "<f4")

    def gaps(self):
        return [message for message in self.messages if message["type"] == "gap"]

    def end(self):
        """Wait for the last message, and return its reason."""
        self._thread.join(PATIENCE)
        assert self.messages[-1]["type"] == "end"
        return self.messages[-1]["reason"]

    def _read(self, url):
        with suppress(ConnectionClosedError), connect(url, proxy=None) as socket:
            for message in socket:
                if isinstance(message, bytes):
                    self._chunks.append(message)
                else:
                    self.messages.append(json.loads(message))


class ServeProcess:
    def __init__(self, process, log_path):
        self.process = process
        self._log_path = log_path
        self._wait_for(lambda: "http://" in self.log())
        self._address = re.search(r"http://(\S+)/", self.log())[1]
        self.http = httpx.Client(
            base_url=f"http://{self._address}", timeout=PATIENCE, trust_env=False
        )

    def log(self):
        return self._log_path.read_text()

    def status(self):
        return self.http.get("/v1/status").json()

    def is_ready(self):
        return self.http.get("/readyz").status_code == 200

    def wait_until_ready(self):
        self._wait_for(self.is_ready)

    def listen(self, target="main"):
        url = f"ws://{self._address}/v1/stream?encoding=pcm_f32le&target={target}"
        return Listener(url)

    def write(self, samples):
        self.process.stdin.write(samples.tobytes())
        self.process.stdin.flush()

    def _wait_for(self, condition):
        wait_until(lambda: self.process.poll() is not None or condition())
        assert self.process.poll() is None, self.log()


@contextmanager
def serve(*arguments, **popen_options):
    """Yield the service once it is ready."""
    command = [HALFBEAM, "serve", "--port", "0", *map(str, arguments)]
    with (
        tempfile.NamedTemporaryFile() as log,
        subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log, **popen_options) as process,
    ):
        try:
            service = ServeProcess(process, Path(log.name))
            service.wait_until_ready()
            yield service
            service.http.close()
            assert "Traceback" not in service.log()
        finally:
            process.kill()
