"""A live voice as bare PCM on standard output."""

import os
import sys
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from halfbeam_service.errors import InputError
from halfbeam_service.wire import pcm


def check_pipe() -> None:
    if sys.stdout.isatty():
        raise InputError(
            "--output - writes bare PCM, which a terminal cannot show; pipe it to a program"
        )


def write(blocks: Iterable[NDArray[np.float32]], encoding: pcm.Encoding) -> None:
    """Write each block at once, unbuffered. A reader that has had enough ends it quietly."""
    for block in blocks:
        rest = memoryview(pcm.encode(block, encoding))
        try:
            while rest:
                rest = rest[os.write(sys.stdout.fileno(), rest) :]
        except BrokenPipeError:
            return
        except OSError as error:
            raise InputError(f"cannot write to standard output: {error.strerror}") from None
