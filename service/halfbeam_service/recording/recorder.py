"""The thread that writes a recording, so that the disk never holds up the audio."""

import logging
import threading
from pathlib import Path

from halfbeam import Aim
from halfbeam_service.arrays import Array
from halfbeam_service.pipeline.queue import AudioQueue
from halfbeam_service.recording.files import RecordingFiles
from halfbeam_service.recording.headers import SAMPLE_BYTES
from halfbeam_service.sources.base import Audio, Change, End, Source

logger = logging.getLogger(__name__)

# 22 s of 16 channels at 48 kHz.
QUEUE_BYTES = 64 * 2**20
CLOSE_SECONDS = 30.0
HURRIED_CLOSE_SECONDS = 0.8


class Recorder:
    """Creates both files at once. A full disk ends the recording, not the stream."""

    def __init__(self, path: Path, source: Source, array: Array, aim: Aim) -> None:
        self._files = RecordingFiles(path, source.sample_rate, source.channels, array, aim)
        self._sample_rate = source.sample_rate
        self._queue = AudioQueue(QUEUE_BYTES // (source.channels * SAMPLE_BYTES))
        # A clock waits for no disk: what it cannot take in time becomes a gap in the recording.
        self._put = self._queue.put_or_drop if source.paced else self._queue.put
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._write, name="recorder", daemon=True)
        self._thread.start()

    def record(self, item: Audio | Change) -> None:
        """Raises what the writing thread died of, so that the pipeline reports it."""
        if self._error is not None:
            raise self._error
        self._put(item)

    def close(self, *, hurry: bool) -> None:
        """Write what is queued; in a `hurry`, only as much as the disk takes in under a second."""
        self._queue.put(End("shutdown"))
        self._thread.join(HURRIED_CLOSE_SECONDS if hurry else CLOSE_SECONDS)
        if self._thread.is_alive():
            logger.warning("The disk is too slow: %s lacks its last seconds.", self._files.path)

    def _write(self) -> None:
        try:
            while not isinstance(item := self._queue.get(), End):
                if isinstance(item, Audio):
                    self._files.write_audio(item.block)
                elif isinstance(item, Change):
                    self._files.write_change(item)
        except OSError as error:
            logger.warning(
                "Stopped recording to %s after %.1f s: %s. The stream goes on.",
                self._files.path,
                self._files.frames / self._sample_rate,
                error.strerror,
            )
        except BaseException as error:
            self._error = error
        finally:
            self._queue.put(End("shutdown"))  # from here on the queue takes nothing
            self._files.close()
