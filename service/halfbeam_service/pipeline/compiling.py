"""Getting the kernels ready, with a word to the user when that takes long."""

import logging
import threading

import halfbeam

logger = logging.getLogger(__name__)

# Loading the kernels from a warm cache takes less.
PATIENCE_SECONDS = 1.5


def compile_kernels() -> None:
    notice = threading.Timer(
        PATIENCE_SECONDS,
        logger.info,
        ["Compiling for this processor; the first start can take up to a minute."],
    )
    notice.daemon = True
    notice.start()
    try:
        halfbeam.warm_up()
    finally:
        notice.cancel()
