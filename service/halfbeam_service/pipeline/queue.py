"""The bounded queue between two threads."""

import threading
from collections import deque
from collections.abc import Callable

from halfbeam_service.stream.changes import Gap
from halfbeam_service.stream.items import Audio, End, Item

Request = Callable[[], None]

MAX_REQUESTS = 1024
SHORTEST_BLOCK_SECONDS = 0.004


class AudioQueue:
    """Items in order, with at most `max_frames` of audio (or one block, if that is longer).

    `End` is the last item: whatever is put after it is ignored.

    While there is a `shortcut`, audio that finds the consumer waiting is given to that instead, on
    the thread that puts it. That saves a wake-up. The consumer gets nothing until it has returned.
    """

    def __init__(self, max_frames: int) -> None:
        self.block_seconds = SHORTEST_BLOCK_SECONDS
        self.dropped_frames = 0
        self.shortcut: Callable[[Audio], None] | None = None
        self._is_awaited = self._is_bypassed = False
        self._max_frames = max_frames
        self._frames = 0
        self._items: deque[Item | Request] = deque()
        self._requests: deque[Request] = deque()
        self._ended = False
        self._lock = threading.Lock()
        self._filled = threading.Condition(self._lock)
        self._drained = threading.Condition(self._lock)

    @property
    def frames(self) -> int:
        """How much audio is waiting."""
        return self._frames

    def put(self, item: Item | Request) -> None:
        """Wait for room. Only audio ever waits. A request that is put keeps its place."""
        if self._bypass(item):
            return
        with self._lock:
            while self._is_full_for(item):
                self._drained.wait()
            self._append(item)

    def put_or_drop(self, item: Item) -> None:
        """Never wait. A full queue loses all its audio, so the delay is normal again at once."""
        if self._bypass(item):
            return
        with self._lock:
            if self._is_full_for(item):
                self.dropped_frames += self._frames
                self._drop_audio()
            self._append(item)

    def request(self, request: Request) -> bool:
        """Have the consumer get `request` ahead of every item. False if ended or too many wait."""
        with self._lock:
            if self._ended or len(self._requests) >= MAX_REQUESTS:
                return False
            self._requests.append(request)
            self._filled.notify()
            return True

    def get(self) -> Item | Request:
        with self._lock:
            self._is_awaited = True
            while self._is_bypassed or not (self._requests or self._items):
                self._filled.wait()
            self._is_awaited = False
            if self._requests:
                return self._requests.popleft()
            item = self._items.popleft()
            if isinstance(item, Audio):
                self._frames -= len(item.block)
                self._drained.notify()
            return item

    def take_requests(self) -> list[Request]:
        """The requests that a consumer who gives up has not got to."""
        with self._lock:
            requests, self._requests = list(self._requests), deque()
            return requests

    def _bypass(self, item: Item | Request) -> bool:
        if (shortcut := self.shortcut) is None or not isinstance(item, Audio):
            return False
        with self._lock:
            if not self._is_awaited or self._is_bypassed or self._requests or self._items:
                return False
            self._is_bypassed = True
        try:
            shortcut(item)
        finally:
            with self._lock:
                self._is_bypassed = False
                if self._requests or self._items:
                    self._filled.notify()
        return True

    def _is_full_for(self, item: Item | Request) -> bool:
        return (
            isinstance(item, Audio)
            and not self._ended
            and self._frames > 0
            and self._frames + len(item.block) > self._max_frames
        )

    def _append(self, item: Item | Request) -> None:
        if self._ended:
            return
        if isinstance(item, Audio):
            self._frames += len(item.block)
        elif isinstance(item, End):
            self._ended = True
            self._drained.notify_all()
        self._items.append(item)
        self._filled.notify()

    def _drop_audio(self) -> None:
        kept: deque[Item | Request] = deque()
        for item in self._items:
            if isinstance(item, Audio):
                item = Gap(len(item.block), "capture_overflow")
            last = kept[-1] if kept else None
            if isinstance(item, Gap) and isinstance(last, Gap) and last.reason == item.reason:
                kept[-1] = Gap(last.frames + item.frames, item.reason)
            else:
                kept.append(item)
        self._items, self._frames = kept, 0
