"""Getting the kernels ready, and telling the user how far that is if they have to be compiled."""

import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from numba.core import event

import halfbeam
from halfbeam_service import startup
from halfbeam_service.cores import count_cores

logger = logging.getLogger(__name__)

PROGRESS_SECONDS = 3.0
BACKGROUND_NICENESS = 10


def compile_kernels(references: bool = True) -> int:
    """Return how many had to be compiled here.

    Without `references`, the echo canceller is left until something needs it.
    """
    with ExitStack() as stack:
        progress = _Progress()

        def on_miss() -> None:
            # numba compiles on one core. All that the child shares is the cache, so it may fail.
            if not progress.kernels and count_cores() > 1:
                with suppress(OSError):
                    stack.enter_context(_child("warm_up_from_the_end", references))
            progress.advance()

        stack.enter_context(event.install_listener("numba:compile", _Miss(on_miss)))
        halfbeam.warm_up(references=references)
    progress.finish()
    return progress.kernels


def compile_beside_audio() -> None:
    """Load the kernels that `references=False` left out, while other threads carry live audio.

    The compiler would keep the interpreter from them for seconds, so it runs in a child.
    """

    def refuse() -> None:
        raise _NotCached

    try:
        with event.install_listener("numba:compile", _Miss(refuse)):
            halfbeam.warm_up()
    except _NotCached:
        logger.info("Compiling the echo canceller, for a stream with references.")
        with suppress(OSError), _child("warm_up", True) as child:
            if hasattr(os, "setpriority"):
                os.setpriority(os.PRIO_PROCESS, child.pid, max(BACKGROUND_NICENESS, os.nice(0)))
            child.wait()
        halfbeam.warm_up()  # With no cache to write to, there is no other way than here.


class _NotCached(BaseException):
    """Not an Exception, which numba might take for a kernel's own error."""


class _Miss(event.Listener):  # type: ignore[misc]
    """Calls back for each kernel that this thread does not find in numba's cache."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback, self._thread = callback, threading.current_thread()

    def on_start(self, _: event.Event) -> None:
        if threading.current_thread() is self._thread:
            self._callback()

    def on_end(self, _: event.Event) -> None:
        pass


class _Progress:
    """Lines and not a bar, as a first start is often watched in a service's log."""

    def __init__(self) -> None:
        self.kernels = 0
        self._began = self._told = time.monotonic()

    def advance(self) -> None:
        now = time.monotonic()
        if not self.kernels:
            logger.info("Compiling for this processor. Later starts will not have to.")
        elif now - self._told >= PROGRESS_SECONDS:
            self._told = now
            logger.info("  %d kernels after %.0f s", self.kernels, now - self._began)
        self.kernels += 1

    def finish(self) -> None:
        if self.kernels:
            logger.info("Compiled in %.0f s.", time.monotonic() - self._began)


@contextmanager
def _child(function: str, references: bool) -> Iterator[subprocess.Popen[bytes]]:
    call = f"startup.compile_for_parent({function!r}, {references})"
    command = [sys.executable, "-P", "-c", f"import {startup.__name__} as startup; {call}"]
    nowhere = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere) as child:
        try:
            yield child
        finally:
            child.kill()
