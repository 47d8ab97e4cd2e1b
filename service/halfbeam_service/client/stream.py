"""Listening to /v1/stream: blocks, gaps and reconnection."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self, TypedDict
from urllib.parse import urlencode

import numpy as np
from numpy.typing import NDArray

from halfbeam_service.client.errors import UnreachableError
from halfbeam_service.client.retry import Retry
from halfbeam_service.client.transport import Channel, Transport
from halfbeam_service.wire import messages, pcm
from halfbeam_service.wire.requests import parse_stream_request

Samples = NDArray[np.float32]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Gap:
    """`samples` samples were lost, from `position` on. Both count at the stream's rate."""

    position: int
    samples: int
    reason: messages.GapReason | Literal["reconnected"]


class StreamOptions(TypedDict, total=False):
    """The query of /v1/stream. The defaults come from the URL, or else from the service."""

    target: str
    sample_rate: int
    chunk_ms: float
    gain: float | Literal["auto"]
    encoding: Literal["pcm_s16le", "pcm_f32le"]
    denoise: bool
    since: int


class AsyncStream:
    """An async iterator of float32 mono blocks. It stops when the service sends `end`."""

    def __init__(
        self,
        transport: Transport,
        options: StreamOptions,
        on_gap: Callable[[Gap], object] | None,
        fill_gaps: bool,
        reconnect_s: float,
    ) -> None:
        # Floats by default, as 16 bits leave little of a quiet array's speech.
        query = {"encoding": "pcm_f32le", **transport.address.stream_options, **options}
        self._request = parse_stream_request(query)
        self._transport = transport
        self._on_gap = on_gap
        self._fill_gaps = fill_gaps
        self._retry = Retry(reconnect_s)
        self._channel: Channel
        self._closed = False
        self._zeros_owed = 0
        self._last_heard = time.monotonic()

        self.sample_rate = self._request.sample_rate
        self.delay_ms = 0.0
        self.position = 0  # Of the next sample, in the service's stream.
        self.end_reason: messages.EndReason | None = None

    async def __aenter__(self) -> Self:
        self.position = await self._retry.first(self._connect)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._closed = self._retry.stopped = True
        await self._channel.close()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Samples:
        while not (self._closed or self.end_reason):
            block = self._take_zeros() if self._zeros_owed else await self._receive()
            if block is not None:
                self.position += len(block)
                return block
        raise StopAsyncIteration

    async def _connect(self) -> int:
        """Return the position at which the new connection begins."""
        route = f"/v1/stream?{urlencode(self._request.model_dump(exclude_none=True))}"
        self._channel, start = await self._transport.open(route)
        self._request = self._request.model_copy(update={"since": None})  # That is heard once.
        self.delay_ms = start.delay_ms
        return start.position

    async def _receive(self) -> Samples | None:
        """Handle one frame, and return its audio if it has any."""
        try:
            message = await self._channel.receive()
        except UnreachableError as error:
            if not self._closed:
                await self._resume(error)
            return None
        self._last_heard = time.monotonic()
        if isinstance(message, bytes):
            return pcm.decode(message, self._request.encoding)
        if isinstance(message, messages.Gap):
            self._skip(Gap(self.position, message.samples, message.reason))
        elif isinstance(message, messages.End) and self._retry.outlasts(message):
            await self._channel.close()
            await self._resume(UnreachableError("the service has shut down"), restarted=True)
        elif isinstance(message, messages.End):
            self.end_reason = message.reason
        return None

    async def _resume(self, loss: UnreachableError, restarted: bool = False) -> None:
        position = await self._retry.again(self._connect, loss)
        lost = position - self.position
        if restarted or lost < 0:
            # The service has restarted and counts from zero again, so only the clock can tell.
            lost = round((time.monotonic() - self._last_heard) * self.sample_rate)
        gap = Gap(self.position, lost, "reconnected")
        self.position = position - lost
        self._skip(gap)

    def _skip(self, gap: Gap) -> None:
        if self._fill_gaps:
            self._zeros_owed += gap.samples
        else:
            self.position += gap.samples
        if self._on_gap is None:
            _log.warning("lost %.2f s of audio (%s)", gap.samples / self.sample_rate, gap.reason)
        else:
            self._on_gap(gap)

    def _take_zeros(self) -> Samples:
        count = min(self._zeros_owed, self._request.chunk_samples)
        self._zeros_owed -= count
        return np.zeros(count, np.float32)
