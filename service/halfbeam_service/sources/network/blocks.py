"""Joins the bytes that come from the network into blocks."""

import math
import time

from halfbeam_service.sources.receiver import Receiver
from halfbeam_service.wire.pcm import InputEncoding, decode, sample_bytes


class Blocks:
    """Decodes once for each block, since a packet of 64 channels holds only a few frames."""

    def __init__(self, receiver: Receiver, channels: int, encoding: InputEncoding) -> None:
        self._receiver = receiver
        self._channels = channels
        self._encoding = encoding
        self.frame_bytes = channels * sample_bytes(encoding)
        self._data = bytearray()
        self._wanted_bytes = 0
        self._arrived = -math.inf

    @property
    def deadline(self) -> float:
        """When to `flush`, if nothing more comes to fill the block."""
        if len(self._data) < self.frame_bytes:
            return math.inf
        return self._arrived + self._wanted_bytes / self.frame_bytes / self._receiver.sample_rate

    def add(self, data: bytes, arrived: float) -> None:
        if len(self._data) < self.frame_bytes:
            self._wanted_bytes = self._receiver.frames_wanted() * self.frame_bytes
        self._data += data
        self._arrived = max(self._arrived, arrived)
        if len(self._data) >= self._wanted_bytes:
            self.flush()

    def flush_if_due(self) -> None:
        if time.monotonic() >= self.deadline:
            self.flush()

    def flush(self) -> None:
        """Pass on the whole frames."""
        if whole := len(self._data) - len(self._data) % self.frame_bytes:
            samples = decode(bytes(self._data[:whole]), self._encoding)
            del self._data[:whole]
            self._receiver.receive(samples.reshape(-1, self._channels), at=self._arrived)

    def end(self) -> int:
        """Flush, and drop the part of a frame that is left. Return its size."""
        self.flush()
        rest, self._data = len(self._data), bytearray()
        return rest
