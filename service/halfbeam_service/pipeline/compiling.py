"""Getting the kernels ready, with a word to the user if they have to be compiled."""

import logging
import os
import subprocess
import sys
from contextlib import ExitStack, suppress

from numba.core import event

import halfbeam

logger = logging.getLogger(__name__)


def compile_kernels(references: bool = True) -> None:
    """Without `references`, the echo canceller is left until something needs it."""
    with ExitStack() as stack:
        stack.enter_context(event.install_listener("numba:compile", _Miss(stack, references)))
        halfbeam.warm_up(references=references)


class _Miss(event.Listener):  # type: ignore[misc]
    """numba calls this for each kernel that it does not find in its cache."""

    def __init__(self, stack: ExitStack, references: bool) -> None:
        self._stack, self._references, self._is_first = stack, references, True

    def on_start(self, _: event.Event) -> None:
        if self._is_first:
            self._is_first = False
            logger.info("Compiling for this processor; the first start can take up to a minute.")
            if (os.cpu_count() or 1) > 1:
                with suppress(OSError):
                    self._start_second_compiler()

    def on_end(self, _: event.Event) -> None:
        pass

    def _start_second_compiler(self) -> None:
        """numba compiles on one core. All that this process shares is the cache, so it may fail."""
        code = f"import halfbeam.warm as warm; warm.warm_up_from_the_end({self._references})"
        nowhere = subprocess.DEVNULL
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", code], stdin=nowhere, stdout=nowhere, stderr=nowhere
        )
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
