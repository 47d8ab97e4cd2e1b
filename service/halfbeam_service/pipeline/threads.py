"""The capture and processing threads, and the handle that other threads hold on them."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import TypeVar

from halfbeam import SoundMap, Talker
from halfbeam_service.pipeline.alerts import WarningLog
from halfbeam_service.pipeline.compiling import compile_kernels
from halfbeam_service.pipeline.processor import Processor
from halfbeam_service.pipeline.queue import AudioQueue
from halfbeam_service.pipeline.sink import Sink
from halfbeam_service.pipeline.status import Status, initial_status
from halfbeam_service.sources.base import Source
from halfbeam_service.sources.network.base import NetworkSource
from halfbeam_service.stream.changes import Change, Gap, Lock
from halfbeam_service.stream.items import Audio, End
from halfbeam_service.stream.setup import Setup
from halfbeam_service.wire.status import State

T = TypeVar("T")

QUEUE_SECONDS = 1.0
STALL_SECONDS = 2.0
DRAIN_SECONDS = 0.8
CLOSE_SOURCE_SECONDS = 0.2
# Once processing is behind by half of what a source can wait, blocks are queued for a while.
BEHIND_SECONDS, WARY_SECONDS = 0.05, 2.0
# Each block is a wake-up, so it is the longest of these that delays no listener's chunk.
BLOCKS_MS = (20, 10, 4)
# A chunk this long does not miss the time of a block.
LONG_CHUNK_MS = 100


class UnavailableError(Exception):
    """The pipeline takes no request now: it has ended, or too many are waiting."""


class Pipeline:
    """Runs a source through the extractor. Every method may be called from any thread.

    The methods that return a future return at once. They run on the processing thread before its
    next block, or straight away if it has none, and `status` shows the change by the time that
    the future is done. In asyncio, `await asyncio.wrap_future(...)`. Any of the futures may hold
    `UnavailableError`.

    The setup's opening changes are made before the pipeline is ready, so that the first client
    finds the targets that they add. Its later ones are the source's to send.
    """

    def __init__(
        self,
        source: Source,
        setup: Setup,
        sinks: Sequence[Sink] = (),
        *,
        wait_for_client: bool = False,
    ) -> None:
        self.source = source
        self.network: NetworkSource | None = getattr(source, "network", None)
        self.setup = setup
        self.source_ended = False  # by itself, not by `stop`
        self._sinks = [*sinks, WarningLog(source)]
        self._queue = AudioQueue(round(QUEUE_SECONDS * source.sample_rate))
        self._processor: Processor | None = None
        self._capture_thread = threading.Thread(target=self._capture, name="capture", daemon=True)
        self._processing_thread = threading.Thread(
            target=self._process, name="processing", daemon=True
        )
        self._released = threading.Event()
        self._stopping = threading.Event()
        self._ended = False
        self._device_lost = False
        self._last_audio: float | None = None
        self._behind = self._wary_until = 0.0
        self._capture_error: BaseException | None = None
        # A device is ready once it delivers: a sound made before that would be lost.
        self._ready_before_audio = wait_for_client or not source.paced
        if not wait_for_client:
            self.release()

    def start(self, *more_sinks: Sink) -> None:
        """Return at once. The kernels are compiled first, and only then is the source read."""
        self._sinks[:0] = more_sinks
        self._processing_thread.start()

    def release(self) -> None:
        """Let a source that waits for its first client begin. Later calls do nothing."""
        self._released.set()

    def stop(self) -> None:
        """Process what is queued and end the sinks, waiting at most a second for that.

        A thread that is still compiling, or stuck in its source, is left behind: see `busy`.
        """
        self._close(End("shutdown"))
        if self._processor is None:
            return
        self._processing_thread.join(DRAIN_SECONDS)
        if self._capture_thread.is_alive():
            self._capture_thread.join(CLOSE_SOURCE_SECONDS)

    @property
    def busy(self) -> bool:
        """Whether either thread is running."""
        return self._processing_thread.is_alive() or self._capture_thread.is_alive()

    def status(self) -> Status:
        """As of the last event or change. Levels and warnings may be a second old: see `report`."""
        state = self._state()
        if self._processor is None:
            return replace(initial_status(self.setup), state=state)
        ready = state == "running" or (state == "starting" and self._ready_before_audio)
        # A cluster sends nothing to a service that is not ready.
        if self.network and self.network.is_open.is_set():
            ready = state != "ended"
        return replace(self._processor.status, state=state, ready=ready)

    def report(self) -> Future[Status]:
        """Bring all of `status` up to date."""
        return self._request(Processor.report)

    def submit(self, change: Change) -> Future[Talker | None]:
        """The future holds what `Processor.apply` returns or raises."""

        def apply(processor: Processor) -> Talker | None:
            talker = processor.apply(change, self._queue.frames)
            if talker or not isinstance(change, Lock):
                for sink in self._sinks:
                    sink.requested(change, processor.status)
            return talker

        return self._request(apply)

    def sync(self) -> None:
        """Wait until the sinks have stored the changes that were submitted and are done."""
        for sink in self._sinks:
            sink.sync()

    def also_denoise(self, targets: Iterable[str]) -> Future[None]:
        """From now on, these targets and no others also give the voice "NAME:denoised"."""
        names = frozenset(targets)
        return self._request(lambda processor: processor.also_denoise(names))

    def also_high_band(self, keys: Iterable[str]) -> Future[None]:
        """From now on, these voices also give "KEY:high", beside those that the sinks need."""
        wanted = frozenset(keys)
        return self._request(lambda processor: processor.also_high_band(wanted))

    def want_chunks(self, chunks_ms: Iterable[float]) -> None:
        """Take every listener's chunk length, and have the source make its blocks to suit."""
        short = {chunk for chunk in chunks_ms if chunk < LONG_CHUNK_MS}
        fitting = (ms for ms in BLOCKS_MS if all(chunk % ms == 0 for chunk in short))
        self._queue.block_seconds = next(fitting, BLOCKS_MS[-1]) / 1000

    def sound_map(self) -> Future[SoundMap]:
        return self._request(lambda processor: processor.extractor.sound_map())

    def _request(self, action: Callable[[Processor], T]) -> Future[T]:
        future: Future[T] = Future()

        def run() -> None:
            if not future.set_running_or_notify_cancel():
                return
            if self._processor is None or self._ended:
                future.set_exception(UnavailableError("the stream has ended"))
                return
            try:
                future.set_result(action(self._processor))
            except Exception as error:
                future.set_exception(error)
                if not isinstance(error, KeyError | ValueError):  # not a refusal, but a fault
                    raise

        if not self._queue.request(run):
            future.set_exception(UnavailableError("the stream has ended or is too busy"))
        return future

    def _state(self) -> State:
        if self._ended:
            return "ended"
        if self._device_lost:
            return "stalled"
        if self._last_audio is None:
            return "starting"
        return "stalled" if time.monotonic() - self._last_audio > STALL_SECONDS else "running"

    def _close(self, end: End) -> None:
        self._queue.put(end)
        self._stopping.set()
        self._released.set()

    def _capture(self) -> None:
        try:
            self._released.wait()
            if not self._stopping.is_set():
                self.source.run(self._queue, self._stopping)
        except BaseException as error:
            self._capture_error = error
        self._queue.put(End("source_ended"))

    def _process(self) -> None:
        try:
            compile_kernels(bool(self.setup.array.references))
            processor = Processor(self.setup, self._sinks)
            self._processor = processor
            self._capture_thread.start()
            end = self._follow_queue(processor)
            self._ended, self.source_ended = True, end.reason == "source_ended"
            if self._capture_error is not None:
                raise self._capture_error
            processor.finish(end.reason)
        except BaseException as error:
            self._ended = True
            self._close(End("shutdown"))
            for request in self._queue.take_requests():
                request()
            for sink in self._sinks:
                sink.failed(error)

    def _follow_queue(self, processor: Processor) -> End:
        while True:
            item = self._queue.get()
            if isinstance(item, Audio):
                self._take_audio(processor, item)
            elif isinstance(item, End):
                return item
            elif isinstance(item, Change):
                if isinstance(item, Gap) and item.reason == "device_lost":
                    self._device_lost = True
                processor.follow(item)
            else:
                item()

    def _take_audio(self, processor: Processor, audio: Audio) -> None:
        self._last_audio = began = time.monotonic()
        self._device_lost = False
        processor.process(audio)
        now, source = time.monotonic(), self.source
        self._behind = max(0.0, self._behind + now - began - len(audio.block) / source.sample_rate)
        if self._behind > BEHIND_SECONDS:
            self._wary_until = now + WARY_SECONDS
        has_time = now >= self._wary_until and getattr(source, "can_wait", False)
        self._queue.shortcut = self._take_at_capture if has_time else None

    def _take_at_capture(self, audio: Audio) -> None:
        assert self._processor is not None
        try:
            self._take_audio(self._processor, audio)
        except BaseException as error:  # The source must not take it for its own.
            self._queue.shortcut, self._capture_error = None, error
            self._close(End("shutdown"))
