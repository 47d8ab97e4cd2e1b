"""The capture and processing threads, and the handle that other threads hold on them."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import TypeVar

from halfbeam import Aim, SoundMap, Talker
from halfbeam_service.arrays import Array
from halfbeam_service.pipeline.compiling import compile_kernels
from halfbeam_service.pipeline.processor import Processor, Surroundings, initial_status
from halfbeam_service.pipeline.queue import AudioQueue
from halfbeam_service.pipeline.reports import Sink, State, Status
from halfbeam_service.sources.base import MAX_DELAY_MS, Audio, Change, End, Everyone, Gap, Source

T = TypeVar("T")

QUEUE_SECONDS = 1.0
STALL_SECONDS = 2.0
DRAIN_SECONDS = 0.8
CLOSE_SOURCE_SECONDS = 0.2
# Each block wakes three threads, so it is the longest of these that delays no listener's chunk.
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

    The `opening` changes are made before the pipeline is ready, so that the first client finds
    the targets that they add.
    """

    def __init__(
        self,
        source: Source,
        array: Array,
        aim: Aim,
        *,
        opening: Sequence[Change] = (),
        wait_for_client: bool = False,
        denoise: bool = False,
        muted: bool = False,
        surroundings: Surroundings | None = None,
    ) -> None:
        self.source = source
        self.array = array
        self.source_ended = False  # by itself, not by `stop`
        self._aim = aim
        self._opening = opening
        self._denoise = denoise
        self._starts_muted = muted
        self._surroundings = surroundings or Surroundings()
        self._queue = AudioQueue(round(QUEUE_SECONDS * source.sample_rate))
        self._processor: Processor | None = None
        self._capture_thread = threading.Thread(target=self._capture, name="capture", daemon=True)
        self._processing_thread: threading.Thread | None = None
        self._released = threading.Event()
        self._stopping = threading.Event()
        self._ended = False
        self._device_lost = False
        self._last_audio: float | None = None
        self._capture_error: BaseException | None = None
        # A device is ready once it delivers: a sound made before that would be lost.
        self._ready_before_audio = wait_for_client or not source.paced
        if not wait_for_client:
            self.release()

    def start(self, sink: Sink) -> None:
        """Return at once. The kernels are compiled first, and only then is the source read."""
        self._processing_thread = threading.Thread(
            target=self._process, args=[sink], name="processing", daemon=True
        )
        self._processing_thread.start()

    def release(self) -> None:
        """Let a source that waits for its first client begin. Later calls do nothing."""
        self._released.set()

    def stop(self) -> None:
        """Process what is queued and end the sink, waiting at most a second for that.

        A thread that is still compiling, or stuck in its source, is left behind: see `busy`.
        """
        self._close(End("shutdown"))
        if self._processor is None or self._processing_thread is None:
            return
        self._processing_thread.join(DRAIN_SECONDS)
        if self._capture_thread.is_alive():
            self._capture_thread.join(CLOSE_SOURCE_SECONDS)

    @property
    def busy(self) -> bool:
        """Whether either thread is running."""
        threads = (self._processing_thread, self._capture_thread)
        return any(thread is not None and thread.is_alive() for thread in threads)

    def status(self) -> Status:
        state = self._state()
        if self._processor is None:
            status = initial_status(self.array, self._aim, MAX_DELAY_MS)
            return replace(status, state=state, muted=self._starts_muted, denoise=self._denoise)
        ready = state == "running" or (state == "starting" and self._ready_before_audio)
        return replace(self._processor.status, state=state, ready=ready)

    def steer(self, target: str, aim: Aim) -> Future[None]:
        """Add or steer a target. The future holds ValueError if the core refuses it."""
        return self._request(lambda processor: processor.steer(target, aim))

    def remove(self, target: str) -> Future[None]:
        """The future holds KeyError if there is no such target."""
        return self._request(lambda processor: processor.remove(target))

    def lock(self, target: str) -> Future[Talker | None]:
        """The future holds KeyError if there is no such target, and None if nobody has spoken."""
        return self._request(lambda processor: processor.lock(target))

    def turn(self, degrees: float) -> Future[None]:
        """The future holds ValueError if the core refuses it."""
        return self._request(lambda processor: processor.turn(degrees))

    def keep_everyone(self, everyone: Everyone) -> Future[None]:
        """The future holds ValueError if the core refuses it."""
        return self._request(lambda processor: processor.keep_everyone(everyone))

    def also_denoise(self, targets: Iterable[str]) -> Future[None]:
        """From now on, these targets and no others also give the voice "NAME:denoised"."""
        names = frozenset(targets)
        return self._request(lambda processor: processor.also_denoise(names))

    def mute(self, muted: bool) -> Future[None]:
        """Mute acts at once. After an unmute, what was captured before it is still silent."""
        if muted:
            return self._request(Processor.mute)
        return self._request(lambda processor: processor.unmute(time.time(), self._queue.frames))

    def want_chunks(self, chunks_ms: Iterable[float]) -> None:
        """Take every listener's chunk length, and have the source make its blocks to suit."""
        short = {chunk for chunk in chunks_ms if chunk < LONG_CHUNK_MS}
        fitting = (ms for ms in BLOCKS_MS if all(chunk % ms == 0 for chunk in short))
        self._queue.block_seconds = next(fitting, BLOCKS_MS[-1]) / 1000

    def sound_map(self) -> Future[SoundMap]:
        return self._request(Processor.sound_map)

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

    def _process(self, sink: Sink) -> None:
        try:
            compile_kernels(bool(self.array.references))
            processor = Processor(
                self.source.sample_rate,
                self.array,
                self._aim,
                sink,
                self._surroundings,
                denoise=self._denoise,
            )
            if self._starts_muted:
                processor.mute()
            for change in self._opening:
                processor.apply(change)
            self._processor = processor
            self._capture_thread.start()
            end = self._follow_queue(processor)
            self._ended, self.source_ended = True, end.reason == "source_ended"
            if self._capture_error is None:
                processor.finish(end.reason)
            else:
                sink.failed(self._capture_error)
        except BaseException as error:
            self._ended = True
            self._close(End("shutdown"))
            for request in self._queue.take_requests():
                request()
            sink.failed(error)

    def _follow_queue(self, processor: Processor) -> End:
        while True:
            item = self._queue.get()
            if isinstance(item, Audio):
                self._last_audio, self._device_lost = time.monotonic(), False
                processor.process(item)
            elif isinstance(item, End):
                return item
            elif isinstance(item, Change):
                if isinstance(item, Gap) and item.reason == "device_lost":
                    self._device_lost = True
                processor.apply(item)
            else:
                item()
