"""Who is listening to what. Everything here runs on the event loop."""

import asyncio
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from halfbeam_service.server.fanout.feed import Feed, Format
from halfbeam_service.server.fanout.outbox import AudioOutbox, EventOutbox
from halfbeam_service.server.refusal import Refusal
from halfbeam_service.server.settings import ServerSettings
from halfbeam_service.sources.base import Samples
from halfbeam_service.wire.events import Event
from halfbeam_service.wire.messages import End, GapReason
from halfbeam_service.wire.requests import MICROPHONE_TARGET, StreamRequest

POLL_SECONDS = 0.002


class Hub:
    def __init__(self, settings: ServerSettings) -> None:
        self._settings = settings
        self._last: End | None = None
        self.feeds: dict[Format, Feed] = {}
        self.listeners: set[AudioOutbox] = set()
        self.subscribers: set[EventOutbox] = set()
        # The processing thread moves this on, and then passes the block on if anyone listens.
        # A listener is added first and reads it second, so no block can slip between the two.
        self.position = 0

    @contextmanager
    def listener(self, request: StreamRequest, outbox: AudioOutbox) -> Iterator[int]:
        """Fill a listener's outbox. Yields its first sample's index, at its own rate."""
        format = Format(request.target, request.gain, request.sample_rate, request.encoding)
        self._check_room(len(self.listeners))
        if format not in self.feeds and len(self.feeds) >= self._settings.max_formats:
            raise Refusal(
                f"the limit of {self._settings.max_formats} formats is reached; share another "
                "listener's gain, rate and encoding, or raise --max-formats"
            )
        self.listeners.add(outbox)
        feed = self.feeds[format] = self.feeds.get(format) or Feed(format, self.position)
        feed.outboxes.add(outbox)
        if self._last is not None:
            outbox.close(self._last)
        try:
            yield feed.output_position
        finally:
            self.listeners.remove(outbox)
            feed.outboxes.remove(outbox)
            if not feed.outboxes and self.feeds.get(format) is feed:
                del self.feeds[format]

    @contextmanager
    def subscriber(self) -> Iterator[EventOutbox]:
        self._check_room(len(self.subscribers))
        outbox = EventOutbox()
        self.subscribers.add(outbox)
        if self._last is not None:
            outbox.put(self._last)
        try:
            yield outbox
        finally:
            self.subscribers.remove(outbox)

    def voices(self, voices: Mapping[str, Samples], position: int) -> None:
        for format, feed in self.feeds.items():
            voice = voices.get(format.target)
            if voice is None:  # The block is from just before the target was added.
                voice = np.zeros_like(voices[MICROPHONE_TARGET])
            feed.audio(voice, position)

    def gap(self, position: int, reason: GapReason) -> None:
        for feed in self.feeds.values():
            feed.gap(position, reason)

    def event(self, event: Event) -> None:
        if event.type == "removed":
            for format in [format for format in self.feeds if format.target == event.target]:
                self.feeds.pop(format).close(End(reason="target_removed"))
        for outbox in self.subscribers:
            outbox.put(event)

    def close(self, last: End) -> None:
        """Give every client the rest, and then `last`. Later calls do nothing."""
        if self._last is not None:
            return
        self._last = last
        while self.feeds:
            self.feeds.popitem()[1].close(last)
        for outbox in self.subscribers:
            outbox.put(last)

    async def wait_for_listeners(self) -> None:
        """Return once each listener has room, or has been too slow to be waited for."""
        while any(outbox.needs_time() for outbox in self.listeners):
            await asyncio.sleep(POLL_SECONDS)

    def _check_room(self, clients: int) -> None:
        if clients >= self._settings.max_listeners:
            raise Refusal(
                f"the limit of {self._settings.max_listeners} listeners is reached; "
                "try again later, or raise --max-listeners"
            )
