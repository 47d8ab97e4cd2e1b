"""Logging that never makes the caller wait, as a full pipe or a paused terminal would."""

import atexit
import logging
import os
import queue
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

MAX_WAITING_LINES = 1000
CLOSE_SECONDS = 0.5


@contextmanager
def log_in_background() -> Iterator[None]:
    """Meanwhile a thread of its own serves the root logger's handlers."""
    handlers = logging.root.handlers
    background = _Background(handlers)
    logging.root.handlers = [background]
    exit_code = 1
    try:
        yield
        exit_code = 0
    finally:
        if background.finish():
            logging.root.handlers = handlers
        else:  # Python would wait at its exit for the stream that is stuck.
            atexit.register(os._exit, exit_code)


class _Background(logging.Handler):
    def __init__(self, handlers: Sequence[logging.Handler]) -> None:
        super().__init__()
        self._handlers = handlers
        self._records: queue.SimpleQueue[logging.LogRecord | None] = queue.SimpleQueue()
        self._dropped = 0
        self._thread = threading.Thread(target=self._write, name="log", daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._records.qsize() >= MAX_WAITING_LINES:
            self._dropped += 1
            return
        if self._dropped:
            text = f"{self._dropped} lines of this log were dropped, as it was not being read"
            self._records.put(logging.LogRecord(__name__, logging.WARNING, "", 0, text, (), None))
            self._dropped = 0
        self._records.put(record)

    def finish(self) -> bool:
        """Whether all was written in time."""
        self._records.put(None)
        self._thread.join(CLOSE_SECONDS)
        return not self._thread.is_alive()

    def _write(self) -> None:
        while record := self._records.get():
            for handler in self._handlers:
                handler.handle(record)
