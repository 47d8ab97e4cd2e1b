"""The client for code that blocks. Each open stream runs its async twin on a thread of its own."""

import ssl
from collections import deque
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Self, TypeVar, Unpack

from anyio.from_thread import BlockingPortal, start_blocking_portal
from numpy.typing import ArrayLike

from halfbeam_service.client import control
from halfbeam_service.client.address import DEFAULT_URL, parse_address
from halfbeam_service.client.control import AimFields, Sector
from halfbeam_service.client.events import AsyncEvents
from halfbeam_service.client.remote import AsyncRemoteExtractor
from halfbeam_service.client.retry import RECONNECT_S
from halfbeam_service.client.stream import AsyncStream, Gap, Samples, StreamOptions
from halfbeam_service.client.transport import Transport
from halfbeam_service.wire.events import AnyEvent
from halfbeam_service.wire.messages import EndReason
from halfbeam_service.wire.pcm import Encoding
from halfbeam_service.wire.requests import MAIN_TARGET
from halfbeam_service.wire.status import (
    EchoStatus,
    SoundMap,
    Status,
    TalkerStatus,
    TargetStatus,
    WarningStatus,
)

Result = TypeVar("Result")


class Client:
    """A service's address. It holds no connection itself, and threads may share it.

    `url` is HOST:PORT, or an http, https, ws or wss URL. It may have a path prefix, and the
    route and query of /v1/stream. Bad arguments raise ValueError, and all else ServiceError.
    """

    def __init__(
        self,
        url: str = DEFAULT_URL,
        token: str | None = None,
        *,
        tls_context: ssl.SSLContext | None = None,
    ) -> None:
        self._transport = Transport(parse_address(url, token), tls_context)

    @contextmanager
    def listen(
        self,
        *,
        on_gap: Callable[[Gap], object] | None = None,
        fill_gaps: bool = False,
        reconnect_s: float = RECONNECT_S,
        **options: Unpack[StreamOptions],
    ) -> Iterator["Stream"]:
        """Open one target's voice, to be iterated over in blocks.

        Args:
            on_gap: told of lost audio, before the block that follows it. By default it is logged.
            fill_gaps: yield zeros in place of lost audio, so that time is kept.
            reconnect_s: how long to try again once a connection has been lost, or while the
                service is full. With inf it also waits for the service to start or restart.
        """
        # Gaps wait here, so that `on_gap` runs in the caller's thread.
        gaps: deque[Gap] = deque()
        report = None if on_gap is None else gaps.append
        stream = AsyncStream(self._transport, options, report, fill_gaps, reconnect_s)
        with start_blocking_portal() as portal, portal.wrap_async_context_manager(stream):
            yield Stream(portal, stream, gaps, on_gap)

    @contextmanager
    def events(
        self, *, talkers: bool = False, reconnect_s: float = RECONNECT_S, wake: bool = False
    ) -> Iterator["Events"]:
        """Open the targets' events, to be iterated over. `talkers` and `wake` add those."""
        events = AsyncEvents(self._transport, talkers, reconnect_s, wake)
        with start_blocking_portal() as portal, portal.wrap_async_context_manager(events):
            yield Events(portal, events)

    @contextmanager
    def extract(
        self,
        positions: ArrayLike,
        sample_rate: int,
        *,
        encoding: Encoding = "pcm_f32le",
        references: int = 0,
        denoise: bool = False,
        reconnect_s: float = RECONNECT_S,
        output_rate: int = 16_000,
        **aim: Unpack[AimFields],
    ) -> Iterator["RemoteExtractor"]:
        """Open an extractor in the service, for an array at `positions`, (mics, 3) in metres.

        With a count of microphones in their place, it keeps the dominant voice. With an
        `output_rate` of 48000 the voice has its high band too.
        """
        fields = dict(
            aim, sample_rate=sample_rate, encoding=encoding, references=references, denoise=denoise
        )
        fields["output_rate"] = output_rate
        remote = AsyncRemoteExtractor(self._transport, positions, fields, reconnect_s)
        with start_blocking_portal() as portal, portal.wrap_async_context_manager(remote):
            yield RemoteExtractor(portal, remote)

    def status(self) -> Status:
        """The service's state, targets, talkers, channels and warnings."""
        return control.status(self._transport)

    def talkers(self) -> list[TalkerStatus]:
        """Who is where, and whether they are speaking."""
        return self.status().talkers

    def sound_map(self) -> SoundMap:
        """Where sound came from in the last second or so."""
        return control.sound_map(self._transport)

    def steer(self, target: str = MAIN_TARGET, **aim: Unpack[AimFields]) -> None:
        """Add a target, or replace its aim."""
        control.steer(self._transport, target, aim)

    def lock(self, target: str = MAIN_TARGET, *, talker: int | None = None) -> TalkerStatus | None:
        """Keep a talker, by id or else who last began to speak. None if nothing has changed."""
        return control.lock(self._transport, target, talker)

    def turn(self, degrees: float) -> None:
        """Say how far the array has turned, from +x towards +y."""
        control.turn(self._transport, degrees)

    def keep_everyone(self, enabled: bool = True, **sector: Unpack[Sector]) -> None:
        """Give each talker a target of their own: talker-1, talker-2 and so on."""
        control.keep_everyone(self._transport, enabled, sector)

    def remove(self, target: str) -> None:
        """Remove a target, which ends its streams."""
        control.remove(self._transport, target)

    def mute(self, muted: bool = True) -> None:
        """Have every stream and recording carry zeros, or lift that."""
        control.mute(self._transport, muted)


class Stream:
    """An iterator of float32 mono blocks. It stops when the service sends `end`."""

    def __init__(
        self,
        portal: BlockingPortal,
        stream: AsyncStream,
        gaps: deque[Gap],
        on_gap: Callable[[Gap], object] | None,
    ) -> None:
        self._portal = portal
        self._stream = stream
        self._gaps = gaps
        self._on_gap = on_gap
        self.sample_rate = stream.sample_rate
        self.delay_ms = stream.delay_ms

    @property
    def position(self) -> int:
        """The next sample's index in the service's stream."""
        return self._stream.position

    @property
    def end_reason(self) -> EndReason | None:
        return self._stream.end_reason

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Samples:
        try:
            return _wait(self._portal, self._stream.__anext__)
        except StopAsyncIteration:
            raise StopIteration from None
        finally:
            while self._on_gap and self._gaps:
                self._on_gap(self._gaps.popleft())


class Events:
    """An iterator of events. It stops when the service sends `end`."""

    def __init__(self, portal: BlockingPortal, events: AsyncEvents) -> None:
        self._portal = portal
        self._events = events

    @property
    def end_reason(self) -> EndReason | None:
        return self._events.end_reason

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> AnyEvent:
        try:
            return _wait(self._portal, self._events.__anext__)
        except StopAsyncIteration:
            raise StopIteration from None


class RemoteExtractor:
    """An extractor that runs in the service, as halfbeam.Extractor but for `channels`."""

    def __init__(self, portal: BlockingPortal, remote: AsyncRemoteExtractor) -> None:
        self._portal = portal
        self._remote = remote
        self.delay_ms = remote.delay_ms

    @property
    def target(self) -> TargetStatus | None:
        return self._remote.target

    @property
    def talkers(self) -> list[TalkerStatus]:
        return self._remote.talkers

    @property
    def warnings(self) -> list[WarningStatus]:
        return self._remote.warnings

    @property
    def echo(self) -> EchoStatus | None:
        return self._remote.echo

    def process(self, block: ArrayLike) -> Samples:
        """Send (frames, mics + references) floats, and return the voice that has come so far."""
        return _wait(self._portal, partial(self._remote.process, block))

    def steer(self, **aim: Unpack[AimFields]) -> None:
        """Replace the aim, from the next frame on."""
        _wait(self._portal, partial(self._remote.steer, **aim))

    def lock(self, talker: int | None = None) -> TalkerStatus | None:
        """Keep a talker, by id or else who last began to speak. None if nothing has changed."""
        return _wait(self._portal, partial(self._remote.lock, talker))

    def turn(self, degrees: float) -> None:
        """Say how far the array has turned, from +x towards +y."""
        _wait(self._portal, partial(self._remote.turn, degrees))

    def flush(self) -> Samples:
        """End the input and return the rest, so that the voice lasts as long as the input."""
        return _wait(self._portal, self._remote.flush)


def _wait(portal: BlockingPortal, call: Callable[[], Awaitable[Result]]) -> Result:
    future = portal.start_task_soon(call)
    try:
        return future.result()
    finally:
        future.cancel()  # After Ctrl-C, the call must not go on behind the caller's back.
