"""What waits to be sent to one client. Putting never blocks, and both queues are bounded."""

import asyncio
import time
from collections import Counter, deque
from collections.abc import Callable

from halfbeam_service.wire.events import EventMessage, TalkerEvent, WakeEvent
from halfbeam_service.wire.messages import End, Error, Gap, GapReason
from halfbeam_service.wire.pcm import sample_bytes
from halfbeam_service.wire.requests import StreamRequest

# A listener loses its backlog once the oldest chunk has waited this long by the clock.
PATIENCE_SECONDS = 2.0
# A backlog of this much audio builds up within that time only if the source is faster than real
# time. The source then waits, so no listener can slow it to real time or below.
BACKLOG_SECONDS = 4.0

MAX_WAITING_EVENTS = 4096


class AudioOutbox:
    """Cuts a listener's PCM into chunks, and turns what it does not take in time into a gap.

    While `get` waits with nothing to return, a chunk is first offered to `send_now`. That spares
    a listener who keeps up a task switch for every chunk. What it takes goes out on `flush`.
    """

    def __init__(
        self,
        request: StreamRequest,
        send_now: Callable[[bytes], bool],
        clock: Callable[[], float] = time.monotonic,
        flush: Callable[[], None] = lambda: None,
    ) -> None:
        self.flush = flush
        self._send_now = send_now
        self._clock = clock
        self._sample_bytes = sample_bytes(request.encoding)
        self._chunk_bytes = request.chunk_samples * self._sample_bytes
        self._chunk_seconds = request.chunk_samples / request.sample_rate
        self.allow_lag(0)
        self._partial_chunk = b""
        self._items: deque[tuple[float, bytes | Gap]] = deque()
        # While this holds anything, all that is put is lost too: one gap, then live audio.
        self._lost: Counter[GapReason] = Counter()
        self._last: End | None = None
        self._changed = asyncio.Event()  # Clear only while `get` waits.
        self._changed.set()

    def allow_lag(self, seconds: float) -> None:
        """A listener who starts this far in the past may stay there."""
        self._patience = PATIENCE_SECONDS + seconds
        self._max_items = BACKLOG_SECONDS * self._patience / PATIENCE_SECONDS / self._chunk_seconds

    def put_audio(self, pcm: bytes) -> None:
        pcm = self._partial_chunk + pcm
        if len(pcm) == self._chunk_bytes:  # As a rule, since the source's blocks follow the chunks.
            self._partial_chunk = b""
            self._put(pcm)
            return
        whole = len(pcm) - len(pcm) % self._chunk_bytes
        self._partial_chunk = pcm[whole:]
        for start in range(0, whole, self._chunk_bytes):
            self._put(pcm[start : start + self._chunk_bytes])

    def put_gap(self, gap: Gap) -> None:
        self._put_short_chunk()
        self._put(gap)

    def close(self, last: End) -> None:
        self._put_short_chunk()
        self._last = last
        self._changed.set()

    def needs_time(self) -> bool:
        """Whether a fast source should wait for this listener."""
        self._drop_if_late(self._clock())
        return len(self._items) > self._max_items

    async def get(self) -> bytes | Gap | End:
        while True:
            if self._lost:
                reason = next(iter(self._lost))
                return Gap(samples=self._lost.pop(reason), reason=reason)
            if self._items:
                return self._items.popleft()[1]
            if self._last is not None:
                return self._last
            self._changed.clear()
            await self._changed.wait()

    def _put_short_chunk(self) -> None:
        if self._partial_chunk:
            self._put(self._partial_chunk)
            self._partial_chunk = b""

    def _put(self, item: bytes | Gap) -> None:
        if not self._changed.is_set() and isinstance(item, bytes) and self._send_now(item):
            return
        now = self._clock()
        self._drop_if_late(now)
        if self._lost:
            self._lose(item)
        else:
            self._items.append((now, item))
        self._changed.set()

    def _drop_if_late(self, now: float) -> None:
        if self._items and now - self._items[0][0] > self._patience:
            while self._items:
                self._lose(self._items.popleft()[1])

    def _lose(self, item: bytes | Gap) -> None:
        if isinstance(item, Gap):
            self._lost[item.reason] += item.samples
        else:
            self._lost["slow_client"] += len(item) // self._sample_bytes


class EventOutbox:
    """Loses no event: a subscriber that falls too far behind is told so and closed."""

    def __init__(self, talkers: bool = False, wake: bool = False) -> None:
        self._wants: dict[type, bool] = {TalkerEvent: talkers, WakeEvent: wake}
        self._messages: asyncio.Queue[EventMessage] = asyncio.Queue()

    def put(self, message: EventMessage) -> None:
        if not self._wants.get(type(message), True):
            return
        waiting = self._messages.qsize()
        if waiting < MAX_WAITING_EVENTS:
            self._messages.put_nowait(message)
        elif waiting == MAX_WAITING_EVENTS:
            self._messages.put_nowait(
                Error(message=f"fell {waiting} events behind; connect again and keep reading")
            )

    async def get(self) -> EventMessage:
        return await self._messages.get()
