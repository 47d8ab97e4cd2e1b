"""Who is listening to what. Everything here runs on the event loop, or in its place."""

import asyncio
from collections.abc import Callable, Iterator, Mapping, Set
from contextlib import contextmanager

from halfbeam.limits import OUTPUT_RATE
from halfbeam_service.server.fanout.encoder import Encoder, Format
from halfbeam_service.server.fanout.outbox import AudioOutbox, EventOutbox
from halfbeam_service.server.fanout.past import Lost, Past
from halfbeam_service.server.refusal import Full
from halfbeam_service.server.settings import ServerSettings
from halfbeam_service.stream.items import Samples
from halfbeam_service.wire.events import AnyEvent, Event
from halfbeam_service.wire.messages import End, GapReason
from halfbeam_service.wire.requests import MICROPHONE_TARGET, StreamRequest

POLL_SECONDS = 0.002


class Hub:
    def __init__(
        self, settings: ServerSettings, on_change: Callable[[], None], has_high_band: bool = False
    ) -> None:
        """`on_change` is called when a listener has come or gone."""
        self._settings = settings
        self._on_change = on_change
        self._has_high_band = has_high_band
        self._last: End | None = None
        self.encoders: dict[Format, Encoder] = {}
        self.listeners: dict[AudioOutbox, StreamRequest] = {}
        self.subscribers: set[EventOutbox] = set()
        # The processing thread moves this on, and then passes the block on if anyone listens.
        # A listener is added first and reads it second, so no block can slip between the two.
        self.position = 0
        self.past = Past()

    @contextmanager
    def listener(self, request: StreamRequest, outbox: AudioOutbox) -> Iterator[int]:
        """Fill a listener's outbox. Yields its first sample's index, at its own rate."""
        format = Format(
            request.target,
            request.gain,
            request.sample_rate,
            request.encoding,
            bool(request.denoise),
            owner=None if request.since is None else outbox,
            is_full_band=self._has_high_band and request.sample_rate > OUTPUT_RATE,
        )
        self._check_room(len(self.listeners))
        if format not in self.encoders and len(self.encoders) >= self._settings.max_formats:
            raise Full(
                f"the limit of {self._settings.max_formats} formats is reached; share another "
                "listener's gain, rate and encoding, or raise --max-formats"
            )
        self.listeners[outbox] = request
        start, past = (
            (self.position, []) if request.since is None else self.past.since(request.since)
        )
        encoder = self.encoders[format] = self.encoders.get(format) or Encoder(format, start)
        encoder.outboxes.add(outbox)
        first = encoder.output_position
        try:
            outbox.allow_lag(sum(span.samples for span in past[1:]) / OUTPUT_RATE)
            for span in past:
                if isinstance(span, Lost):
                    encoder.gap(span.position + span.samples, span.reason)
                else:
                    encoder.voices(span.blocks, span.position, _speaks(format, span.speaking))
            if self._last is not None:
                outbox.close(self._last)
            self._on_change()
            yield first
        finally:
            del self.listeners[outbox]
            encoder.outboxes.remove(outbox)
            if not encoder.outboxes and self.encoders.get(format) is encoder:
                del self.encoders[format]
            self._on_change()

    @contextmanager
    def subscriber(self, talkers: bool, wake: bool = False) -> Iterator[EventOutbox]:
        self._check_room(len(self.subscribers))
        outbox = EventOutbox(talkers, wake)
        self.subscribers.add(outbox)
        if self._last is not None:
            outbox.put(self._last)
        try:
            yield outbox
        finally:
            self.subscribers.remove(outbox)

    def voices(self, voices: Mapping[str, Samples], position: int, speaking: Set[str]) -> None:
        for format, encoder in self.encoders.items():
            encoder.voices(voices, position, _speaks(format, speaking))

    def flush(self) -> None:
        for outbox in self.listeners:
            outbox.flush()

    def gap(self, position: int, reason: GapReason) -> None:
        for encoder in self.encoders.values():
            encoder.gap(position, reason)

    def event(self, event: AnyEvent) -> None:
        if isinstance(event, Event) and event.type == "removed":
            for format in [format for format in self.encoders if format.target == event.target]:
                self.encoders.pop(format).close(End(reason="target_removed"))
        for outbox in self.subscribers:
            outbox.put(event)

    def close(self, last: End) -> None:
        """Give every client the rest, and then `last`. Later calls do nothing."""
        if self._last is not None:
            return
        self._last = last
        while self.encoders:
            self.encoders.popitem()[1].close(last)
        for outbox in self.subscribers:
            outbox.put(last)

    async def wait_for_listeners(self) -> None:
        """Return once each listener has room, or has been too slow to be waited for."""
        while any(outbox.needs_time() for outbox in self.listeners):
            await asyncio.sleep(POLL_SECONDS)

    def _check_room(self, clients: int) -> None:
        if clients >= self._settings.max_listeners:
            raise Full(
                f"the limit of {self._settings.max_listeners} listeners is reached; "
                "try again later, or raise --max-listeners"
            )


def _speaks(format: Format, speaking: Set[str]) -> bool:
    return format.target in speaking or format.target == MICROPHONE_TARGET
