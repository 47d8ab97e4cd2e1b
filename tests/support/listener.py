"""A client that goes on reading the stream while a test does other things."""

import json
import threading
from contextlib import suppress

import numpy as np
from websockets.exceptions import ConnectionClosedError

from tests.support.service import WAIT_SECONDS, wait_until


class Listener:
    def __init__(self, service, target="main"):
        self.messages = []
        self._chunks = []
        self._thread = threading.Thread(target=self._read, args=[service, target], daemon=True)
        self._thread.start()
        wait_until(lambda: self.messages)

    def audio(self):
        return np.frombuffer(b"".join(self._chunks), "<f4")

    def gaps(self):
        return [message for message in self.messages if message["type"] == "gap"]

    def end(self):
        """Wait for the last message, and return its reason."""
        self._thread.join(WAIT_SECONDS)
        assert self.messages[-1]["type"] == "end"
        return self.messages[-1]["reason"]

    def _read(self, service, target):
        path = f"/v1/stream?encoding=pcm_f32le&target={target}"
        with suppress(ConnectionClosedError), service.connect(path) as socket:
            for message in socket:
                if isinstance(message, bytes):
                    self._chunks.append(message)
                else:
                    self.messages.append(json.loads(message))
