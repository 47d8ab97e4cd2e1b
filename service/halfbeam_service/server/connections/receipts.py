"""Tells how far a listener has read, from its answers to pings that travel among the audio.

A small send buffer is not enough. The client's kernel, or a proxy, can take in half a minute of
audio that nobody reads, and TCP acknowledges all of it.
"""

import asyncio
from collections.abc import Callable

ASK_EVERY_SECONDS = 2.0
MAX_UNREAD_SECONDS = 3.5


class ReadReceipts:
    """`caught_up` is clear while too much audio is unread.

    A client that has never answered cannot be judged this way, and is left to TCP.
    """

    def __init__(self, bytes_per_second: int, ping: Callable[[], None]) -> None:
        self._bytes_per_second = bytes_per_second
        self._ping = ping
        self._sent_seconds = 0.0
        self._read_seconds: float | None = None
        self._asked_at: float | None = None
        self.caught_up = asyncio.Event()
        self.caught_up.set()

    def sent(self, size: int) -> None:
        self._sent_seconds += size / self._bytes_per_second
        read = self._read_seconds
        if read is None or self._sent_seconds - read >= ASK_EVERY_SECONDS:
            self._update()

    def answered(self) -> None:
        if self._asked_at is not None:
            self._read_seconds, self._asked_at = self._asked_at, None
            self._update()

    def _update(self) -> None:
        first = self._read_seconds is None
        unread = 0.0 if self._read_seconds is None else self._sent_seconds - self._read_seconds
        if self._asked_at is None and (first or unread >= ASK_EVERY_SECONDS):
            self._asked_at = self._sent_seconds
            self._ping()
        if unread > MAX_UNREAD_SECONDS:
            self.caught_up.clear()
        else:
            self.caught_up.set()
