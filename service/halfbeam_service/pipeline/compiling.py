"""Getting the kernels ready, with a word to the user if they have to be compiled."""

import logging

from numba.core import event

import halfbeam
from halfbeam_service.pipeline.memory import release_compiler

logger = logging.getLogger(__name__)


def compile_kernels(references: bool = True) -> None:
    """Without `references`, the echo canceller is left until something needs it."""
    with event.install_listener("numba:compile", _Notice()):
        halfbeam.warm_up(references=references)
    release_compiler()


class _Notice(event.Listener):  # type: ignore[misc]
    """numba calls this for each kernel that it does not find in its cache."""

    _given = False

    def on_start(self, _: event.Event) -> None:
        if not self._given:
            self._given = True
            logger.info("Compiling for this processor; the first start can take up to a minute.")

    def on_end(self, _: event.Event) -> None:
        pass
