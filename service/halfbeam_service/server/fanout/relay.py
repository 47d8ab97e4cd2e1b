"""The listeners' sink: carries the output from the processing thread to the event loop."""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future

from halfbeam.limits import OUTPUT_RATE
from halfbeam_service.pipeline.events import describe_present
from halfbeam_service.pipeline.sink import Sink, Voices
from halfbeam_service.pipeline.threads import Pipeline
from halfbeam_service.server.fanout.hub import Hub
from halfbeam_service.server.fanout.past import Lost
from halfbeam_service.server.loop import SharedLoop
from halfbeam_service.stream.changes import GapReason
from halfbeam_service.stream.items import EndReason
from halfbeam_service.wire.events import AnyEvent, Event, TalkerEvent

CHECKPOINT_SAMPLES = OUTPUT_RATE // 2
# With this much on its way to a loop that is held up, listeners get a gap.
MAX_UNDELIVERED_SAMPLES = 2 * OUTPUT_RATE
# Writing to this many takes less time than waking the event loop to do it.
FEW_LISTENERS = 4


class Relay(Sink):
    """Made on the event loop, which is also where `on_end` and `on_failure` are called."""

    def __init__(
        self,
        pipeline: Pipeline,
        hub: Hub,
        on_end: Callable[[EndReason], None],
        on_failure: Callable[[BaseException], None],
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._pipeline = pipeline
        self._hub = hub
        self._on_end = on_end
        self._on_failure = on_failure
        self._checkpoint: Future[None] | None = None
        self._next_checkpoint = 0
        self._posted = self._delivered = 0  # samples; each is written by one thread
        self._waiting: deque[tuple[Callable[..., None], tuple[object, ...]]] = deque()
        self._is_dropping = False
        self._stream_epoch = time.time()

    def voices(self, voices: Voices) -> None:
        position = voices.position
        self._hub.past.add(voices)
        self._hub.position = position + voices.samples
        self._stream_epoch = voices.captured_at - position / OUTPUT_RATE
        if not self._hub.listeners:
            return
        if self._posted - self._delivered > MAX_UNDELIVERED_SAMPLES:
            self._is_dropping = True
            return
        self._end_dropping(position)
        self._posted += voices.samples
        self._waiting.append((self._deliver, (voices,)))
        loop, are_few = self._loop, len(self._hub.listeners) <= FEW_LISTENERS
        if not (are_few and isinstance(loop, SharedLoop) and loop.run_if_asleep(self._work_off)):
            self._wake_loop()
        if position >= self._next_checkpoint and not self._pipeline.source.paced:
            self._next_checkpoint = position + CHECKPOINT_SAMPLES
            self._pass_checkpoint()

    def gap(self, samples: int, reason: GapReason) -> None:
        self._end_dropping(self._hub.position)
        self._hub.past.add(Lost(self._hub.position, samples, reason))
        self._hub.position += samples
        self._post(self._hub.gap, self._hub.position, reason)

    def event(self, event: AnyEvent) -> None:
        if self._hub.subscribers or event.type == "removed":
            self._post(self._hub.event, event)

    def end(self, reason: EndReason) -> None:
        self._end_dropping(self._hub.position)
        self._post(self._on_end, reason)

    def failed(self, error: BaseException) -> None:
        self._post(self._on_failure, error)

    def describe_present(self) -> Iterator[Event | TalkerEvent]:
        position = self._hub.position
        now = position, self._stream_epoch + position / OUTPUT_RATE
        return describe_present(self._pipeline.status(), now)

    def _deliver(self, voices: Voices) -> None:
        self._delivered += voices.samples
        self._hub.voices(voices.blocks, voices.position, voices.speaking)

    def _end_dropping(self, position: int) -> None:
        if self._is_dropping:
            self._is_dropping = False
            self._post(self._hub.gap, position, "slow_client")

    def _post(self, callback: Callable[..., None], *arguments: object) -> None:
        self._waiting.append((callback, arguments))
        self._wake_loop()

    def _wake_loop(self) -> None:
        with contextlib.suppress(RuntimeError):  # The loop has closed, and nobody is left.
            self._loop.call_soon_threadsafe(self._work_off)

    def _work_off(self) -> None:
        """Each listener gets it all in one system call, so a loop that is behind catches up."""
        if not (count := len(self._waiting)):
            return
        try:
            for _ in range(count):
                callback, arguments = self._waiting.popleft()
                callback(*arguments)
            self._hub.flush()
        except Exception as error:  # The loop would only log it, and listeners would hear nothing.
            self._on_failure(error)

    def _pass_checkpoint(self) -> None:
        """Slow a source that is not live for the listeners: wait for the previous checkpoint."""
        with contextlib.suppress(CancelledError, RuntimeError):
            if self._checkpoint is not None:
                self._checkpoint.result()
            wait = self._hub.wait_for_listeners()
            self._checkpoint = asyncio.run_coroutine_threadsafe(wait, self._loop)
