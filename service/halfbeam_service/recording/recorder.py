"""The thread that writes a recording, so that the disk never holds up the audio."""

import logging
import threading
from dataclasses import replace
from pathlib import Path

from halfbeam_service.pipeline.queue import AudioQueue
from halfbeam_service.pipeline.sink import Sink
from halfbeam_service.pipeline.status import Status
from halfbeam_service.recording.files import RecordingFiles
from halfbeam_service.recording.headers import SAMPLE_BYTES
from halfbeam_service.sources.base import Source
from halfbeam_service.stream.changes import Change
from halfbeam_service.stream.items import Alert, Audio, End
from halfbeam_service.stream.setup import Setup
from halfbeam_service.wire.status import RecordingStatus

logger = logging.getLogger(__name__)

# 22 s of 16 channels at 48 kHz.
QUEUE_BYTES = 64 * 2**20
CLOSE_SECONDS = 30.0
HURRIED_CLOSE_SECONDS = 0.8


class Recorder(Sink):
    """Creates both files at once. A full disk ends the recording, not the stream."""

    def __init__(self, path: Path, source: Source, setup: Setup) -> None:
        self.path = path
        self._files = RecordingFiles(path, source.channels, setup)
        self._sample_rate = source.sample_rate
        self._queue = AudioQueue(QUEUE_BYTES // (source.channels * SAMPLE_BYTES))
        self._source = source
        self._given_frames = 0
        self._closed = False
        self._failure: str | None = None
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._write, name="recorder", daemon=True)
        self._thread.start()

    def input(self, item: Audio | Change) -> None:
        """Raises what the writing thread died of, so that the pipeline reports it."""
        if self._error is not None:
            raise self._error
        if isinstance(item, Audio):
            self._given_frames += len(item.block)
        before = self._queue.dropped_frames
        # A clock waits for no disk: what it cannot take in time becomes a gap in the recording.
        (self._queue.put_or_drop if self._source.paced else self._queue.put)(item)
        if dropped := self._queue.dropped_frames - before:
            logger.warning(
                "The disk is too slow: %.1f s are missing from the recording %s. "
                "The stream goes on.",
                dropped / self._sample_rate,
                self.path,
            )

    def amend(self, status: Status) -> Status:
        return replace(status, recording=self.status).warn(self.warnings)

    @property
    def status(self) -> RecordingStatus:
        written = self._files.frames
        is_final = self._failure is not None or self._closed
        lost = self._given_frames - written if is_final else self._queue.dropped_frames
        return RecordingStatus(
            state="recording" if self._failure is None else "failed",
            seconds=written / self._sample_rate,
            lost_seconds=lost / self._sample_rate,
        )

    @property
    def warnings(self) -> list[Alert]:
        if self._failure is not None:
            cure = "make room, and restart with a new --record file"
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
            self._failure or "the disk was too slow",
        )
        return False

    def _write(self) -> None:
        try:
            try:
                self._follow_queue()
            finally:
                self._queue.put(End("shutdown"))  # from here on the queue takes nothing
                self._files.close()  # a network disk may report a failed write only now
        except OSError as error:
            self._failure = error.strerror or str(error)
            logger.warning(
                "Stopped recording to %s after %.1f s: %s. The stream goes on.",
                self.path,
                self._files.frames / self._sample_rate,
                self._failure,
            )
        except BaseException as error:
            self._error, self._failure = error, repr(error)

    def _follow_queue(self) -> None:
        while not isinstance(item := self._queue.get(), End):
            if isinstance(item, Audio):
                self._files.write_audio(item.block)
            elif isinstance(item, Change):
                self._files.write_change(item)
