"""Interleaved PCM on standard input."""

import logging
import os
import select
import sys
import threading
import time
from contextlib import suppress

from halfbeam_service.errors import InputError
from halfbeam_service.sources.base import Outlet, frames_to_block_end
from halfbeam_service.sources.clock import StreamClock
from halfbeam_service.stream.items import Audio
from halfbeam_service.wire.pcm import FrameDecoder, InputEncoding, is_wav_header

logger = logging.getLogger(__name__)

# A request waits for at most one block, so blocks stay short even when much is there to read.
MAX_BLOCK_SECONDS = 0.032
LOOK_SECONDS = 0.05
DOUBT_SECONDS = 0.05  # a live writer's own latency, which no arrival shows
# A block of at most this size can gather in the pipe, without holding its writer up.
PIPE_BYTES = 2**15
# Each block is looked for a little sooner than the last, until a look finds only a part of it. The
# next is then this long after the earliest time at which its block could be there.
HASTE_SECONDS, SLACK_SECONDS = 0.0001, 0.0005


class StdinSource:
    """Joins short writes into blocks. The pipe slows a writer that is faster than the engine."""

    name = "standard input"

    def __init__(
        self, sample_rate: int, channels: int, encoding: InputEncoding, descriptor: int = 0
    ) -> None:
        self.sample_rate = sample_rate
        self.channels = channels
        self._encoding = encoding
        self._descriptor = descriptor
        # The next frame is taken to have been captured by this time, on the monotonic clock.
        self._captured_by = time.monotonic()
        self._clock = StreamClock()
        self._slack = 0.0

    @property
    def paced(self) -> bool:
        """From when the writer has shown itself to be live."""
        return self._clock.keeps_time

    can_wait = paced

    def run(self, outlet: Outlet, stop: threading.Event) -> None:
        decoder = FrameDecoder(self._encoding, self.channels)
        max_bytes = round(MAX_BLOCK_SECONDS * self.sample_rate) * decoder.frame_bytes
        data = self._read(max_bytes)
        if is_wav_header(data):
            raise InputError(
                "standard input begins with a WAV header; send bare PCM, as `arecord -t raw` "
                "does, or give the file's name in place of -"
            )
        frames = 0
        while data and not stop.is_set():
            block = decoder.feed(data)
            if len(block):
                captured_at = self._capture_time(len(block) / self.sample_rate)
                outlet.put(Audio(block, captured_at, DOUBT_SECONDS if self.paced else 0.0))
            frames += len(block)
            seconds = outlet.block_seconds
            wanted = frames_to_block_end(frames, seconds, self.sample_rate) * decoder.frame_bytes
            if self.paced and wanted <= PIPE_BYTES and len(data) < max_bytes:  # or more waits
                self._sleep_through(wanted / decoder.frame_bytes / self.sample_rate)
            data = self._gather(wanted - decoder.pending_bytes, max_bytes, seconds)
        if decoder.pending_bytes and not stop.is_set():
            logger.warning(
                "Standard input ended %d bytes into a frame of %d. If the voice sounded wrong, "
                "check --input-channels and --input-encoding.",
                decoder.pending_bytes,
                decoder.frame_bytes,
            )

    def _capture_time(self, seconds: float) -> float:
        """A backlog follows on from the block before it, however late it is read."""
        now = time.monotonic()
        self._clock.arrive(now, seconds)
        if self.paced:  # An empty pipe then shows nothing: the writer may itself be held up.
            self._captured_by = self._clock.origin + self._clock.heard - seconds
        began = min(self._captured_by, now - seconds)
        self._captured_by = began + seconds
        return time.time() - (now - began)

    def _sleep_through(self, seconds: float) -> None:
        """Until the next block is due, so that it takes one wake-up and not one for each write."""
        self._slack = max(self._slack - HASTE_SECONDS, -seconds)
        due = self._clock.origin + self._clock.heard + seconds + self._slack
        if 0 < (wait := due - time.monotonic()) < 2 * seconds:
            time.sleep(wait)

    def _gather(self, wanted_bytes: int, max_bytes: int, patience: float) -> bytes:
        """Read until that much has come, or the writer pauses. Nothing at the end of the input."""
        data = self._read(max_bytes)
        while 0 < len(data) < wanted_bytes and sys.platform != "win32" and self._wait(patience):
            if not (more := self._read(max_bytes - len(data), is_ready=True)):
                break
            data += more
            self._slack = SLACK_SECONDS
        return data

    def _read(self, max_bytes: int, is_ready: bool = False) -> bytes:
        # Not sys.stdin: a thread blocked there holds a lock that Python needs in order to exit.
        if sys.platform == "win32":  # which cannot select a pipe
            data = os.read(self._descriptor, max_bytes)
            self._captured_by = time.monotonic()
            return data
        while True:
            if is_ready or self._wait(LOOK_SECONDS):
                with suppress(BlockingIOError):  # the parent process left the pipe non-blocking
                    return os.read(self._descriptor, max_bytes)
            is_ready = False

    def _wait(self, seconds: float) -> bool:
        """Whether data came. Only a time with the pipe seen empty shows that the data is newer."""
        began = time.monotonic()
        if not select.select([self._descriptor], [], [], seconds)[0]:
            self._captured_by = began + seconds
            return False
        if (waited := time.monotonic() - began) < 2 * seconds:  # or the process was held up
            self._captured_by += waited
        return True
