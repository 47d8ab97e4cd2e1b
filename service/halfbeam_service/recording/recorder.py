"""The thread that writes a recording, so that the disk never holds up the audio."""

import logging
import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from halfbeam import TargetState
from halfbeam_service.errors import InputError
from halfbeam_service.pipeline.queue import AudioQueue, Request
from halfbeam_service.pipeline.sink import Sink
from halfbeam_service.pipeline.status import Status
from halfbeam_service.recording.files import RecordingFiles
from halfbeam_service.recording.folder import check_writable, free_name
from halfbeam_service.recording.headers import SAMPLE_BYTES
from halfbeam_service.recording.selection import choose_channels, renumbered
from halfbeam_service.sources.base import Source
from halfbeam_service.stream.changes import Change
from halfbeam_service.stream.items import Alert, Audio, End
from halfbeam_service.stream.setup import Setup
from halfbeam_service.stream.standing import Standing
from halfbeam_service.wire.status import RecordingStatus

logger = logging.getLogger(__name__)

# 22 s of 16 channels at 48 kHz.
QUEUE_BYTES = 64 * 2**20
CLOSE_SECONDS = 30.0
HURRIED_CLOSE_SECONDS = 0.8
DEFAULT_MINUTES = 10.0
MIN_MINUTES, MAX_MINUTES = 0.001, 100_000


class Recorder(Sink):
    """Writes one file, or into a folder a new one every so many minutes of audio.

    A full disk ends a file, not the stream. `channels` is the text of --record-channels.
    """

    def __init__(
        self,
        path: Path,
        source: Source,
        setup: Setup,
        minutes: float | None = None,
        channels: str | None = None,
    ) -> None:
        self.path = path
        self._source = source
        self._sample_rate = source.sample_rate
        self._setup, self._channels = setup, source.channels
        self._columns: list[int] | None = None
        if channels is not None:
            kept = choose_channels(channels, setup)
            self._setup, self._channels = renumbered(setup, kept), len(kept)
            self._columns = [channel - 1 for channel in kept]
        self._standing = Standing(replace(setup, script=()))  # the opening comes as input
        self._targets: Mapping[str, TargetState] = {}
        self._files: RecordingFiles | None = None
        self._file_frames = _file_frames(path, minutes, source.sample_rate)
        self._room: float = 0  # frames that the newest file has yet to be given
        if self._file_frames:
            check_writable(path)
        else:
            self._files, self._room = RecordingFiles(path, self._channels, self._setup), math.inf
        self._queue = AudioQueue(QUEUE_BYTES // (self._channels * SAMPLE_BYTES))
        self._given_frames = self._written_frames = self._failed_frames = 0
        self._closed = False
        self._failure: str | None = None
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._write, name="recorder", daemon=True)
        self._thread.start()

    def input(self, item: Audio | Change) -> None:
        """Raises what the writing thread died of, so that the pipeline reports it."""
        if self._error is not None:
            raise self._error
        if not isinstance(item, Audio):
            self._standing.note(item)
            self._queue.put(item)
            return
        block = item.block if self._columns is None else item.block.take(self._columns, axis=1)
        start = item.captured_at
        while len(block):
            if not self._room:
                self._plan_next_file(start)
            frames = int(min(len(block), self._room))
            self._put(Audio(block[:frames], start))
            self._room -= frames
            block, start = block[frames:], start + frames / self._sample_rate

    def amend(self, status: Status) -> Status:
        if not status.wake:  # That lock passes, and is no part of the aim.
            self._targets = status.targets
        self._standing.see(status.targets)
        return replace(status, recording=self.status).warn(self.warnings)

    @property
    def status(self) -> RecordingStatus:
        written = self._written_frames
        lost = self._queue.dropped_frames + self._failed_frames
        if self._failure is not None or self._closed:
            lost = self._given_frames - written
        return RecordingStatus(
            state="recording" if self._failure is None else "failed",
            seconds=written / self._sample_rate,
            lost_seconds=lost / self._sample_rate,
        )

    @property
    def warnings(self) -> list[Alert]:
        if self._failure is not None:
            then = "the next file will work" if self._file_frames else "restart with a new file"
            cure = f"make room, and {then}"
            return [Alert("recording", f"the recording has stopped ({self._failure}); {cure}")]
        if lost := self._queue.dropped_frames / self._sample_rate:
            cure = "record to a faster one"
            return [Alert("recording", f"the disk lost {lost:.1f} s of the recording; {cure}")]
        return []

    def close(self, *, hurry: bool) -> bool:
        """Write what is queued; in a `hurry`, only as much as the disk takes in under a second.

        Returns whether the recording is complete, and logs an error if it is not.
        """
        self._queue.put(End("shutdown"))
        self._thread.join(HURRIED_CLOSE_SECONDS if hurry else CLOSE_SECONDS)
        self._closed = True
        status = self.status
        if status.state == "recording" and not status.lost_seconds:
            return True
        logger.error(
            "the recording %s is incomplete: it has %.1f s and lacks %.1f s (%s)",
            self.path,
            status.seconds,
            status.lost_seconds,
            self._failure or ("a file failed" if self._failed_frames else "the disk was too slow"),
        )
        return False

    def _plan_next_file(self, start: float) -> None:
        """Its sidecar begins with all that stands now, so that it replays by itself."""
        if self._given_frames:
            self._standing.follow(self._targets)
        self._queue.put(partial(self._open_next_file, self._standing.resume(self._setup), start))
        self._room = self._file_frames

    def _put(self, audio: Audio) -> None:
        self._given_frames += len(audio.block)
        before = self._queue.dropped_frames
        # A clock waits for no disk: what it cannot take in time becomes a gap in the recording.
        (self._queue.put_or_drop if self._source.paced else self._queue.put)(audio)
        if dropped := self._queue.dropped_frames - before:
            logger.warning(
                "The disk is too slow: %.1f s are missing from the recording %s. "
                "The stream goes on.",
                dropped / self._sample_rate,
                self.path,
            )

    # The rest runs on the writing thread.

    def _write(self) -> None:
        try:
            while not isinstance(item := self._queue.get(), End):
                with self._surviving_the_disk():
                    self._take(item)
            with self._surviving_the_disk():
                self._close_file()
        except BaseException as error:
            self._error, self._failure = error, repr(error)
        finally:
            self._queue.put(End("shutdown"))  # from here on the queue takes nothing

    def _take(self, item: Audio | Change | Request) -> None:
        if isinstance(item, Audio):
            self._write_audio(item)
        elif not isinstance(item, Change):
            item()
        elif self._files:
            self._files.write_change(item)

    def _write_audio(self, audio: Audio) -> None:
        if (files := self._files) is None:
            self._failed_frames += len(audio.block)
            return
        before = files.frames
        try:
            files.write_audio(audio.block)
        finally:
            self._written_frames += files.frames - before
            self._failed_frames += len(audio.block) - (files.frames - before)

    def _open_next_file(self, setup: Setup, start: float) -> None:
        with self._surviving_the_disk():
            self._close_file()
        self._files = RecordingFiles(free_name(self.path, start), self._channels, setup)
        for change in setup.opening:
            self._files.write_change(change)
        if self._failure is not None:
            logger.info("Recording again, to %s.", self._files.path)
            self._failure = None

    def _close_file(self) -> None:
        files, self._files = self._files, None
        if files:
            files.close()  # a network disk may report a failed write only now

    @contextmanager
    def _surviving_the_disk(self) -> Iterator[None]:
        try:
            yield
        except (OSError, InputError) as error:
            cause = error.__context__ if isinstance(error, InputError) else error
            failure = getattr(cause, "strerror", None) or str(error)
            if self._failure is None:
                logger.warning(
                    "Stopped recording to %s after %.1f s: %s. The stream goes on.",
                    self.path,
                    self._written_frames / self._sample_rate,
                    failure,
                )
            self._failure = failure
            with self._surviving_the_disk():
                self._close_file()


def _file_frames(path: Path, minutes: float | None, sample_rate: int) -> int:
    """How long each file in a folder is. 0 if the path is that of the only file."""
    if minutes is not None and not MIN_MINUTES <= minutes <= MAX_MINUTES:
        raise InputError(
            f"--record-minutes must be from {MIN_MINUTES} to {MAX_MINUTES}, not {minutes:g}"
        )
    if path.is_dir():
        return round(60 * (minutes or DEFAULT_MINUTES) * sample_rate)
    if minutes is not None:
        raise InputError(
            f"--record-minutes needs --record to name a folder that exists, which {path} is not; "
            "make the folder, or leave out --record-minutes"
        )
    return 0
