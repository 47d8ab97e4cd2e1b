"""Output files that appear whole or not at all."""

import errno
import os
import secrets
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from halfbeam.limits import OUTPUT_RATE
from halfbeam_service.errors import InputError

_FORMATS = {
    ".flac": "FLAC",
    ".rf64": "RF64",
    ".w64": "W64",
    ".caf": "CAF",
    ".aif": "AIFF",
    ".aiff": "AIFF",
}
_LOSSY_SUFFIXES = {".aac", ".m4a", ".mp3", ".oga", ".ogg", ".opus"}
# What fits in 4 GiB at three bytes each, less room for the header.
_MAX_WAV_SAMPLES = (2**32 - 1024) // 3


def refuse_to_overwrite(output: Path, inputs: Iterable[Path]) -> None:
    """Raise if the output is one of the inputs, under any name or through any link."""
    for source in inputs:
        with suppress(OSError):
            if Path(os.path.realpath(output)).samefile(source):
                raise InputError(
                    f"the output {output} is the same file as the input {source}; "
                    "give the output another name"
                )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a new, empty file to write. It takes the place of `path` if the block ends well.

    An OSError in the block is reported as a failure to write `path`.
    """
    try:
        if path.is_dir():
            raise InputError(f"the output {path} is a folder; give the name of a file")
        if path.exists() and not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        # A pipe or a device such as /dev/null must be written to, never replaced.
        is_special = path.exists() and not path.is_file()
        target = Path(os.path.realpath(path))
        folder = Path(tempfile.gettempdir()) if is_special else target.parent
        partial = folder / f".halfbeam-{secrets.token_hex(4)}.part"
        partial.touch(exist_ok=False)
        try:
            yield partial
            if is_special:
                with partial.open("rb") as source, path.open("wb") as sink:
                    shutil.copyfileobj(source, sink)
            else:
                if target.exists():
                    shutil.copymode(target, partial)
                partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except FileNotFoundError:
        raise InputError(f"cannot write {path}: its folder does not exist; make it first") from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None


@contextmanager
def voice_writer(path: Path, samples: int) -> Iterator[Callable[[NDArray[np.float32]], None]]:
    """Yield a function that appends to a mono, 16 kHz, 24-bit file of about this many samples."""
    suffix = path.suffix.lower()
    if suffix in _LOSSY_SUFFIXES or str(path) == "-":
        raise InputError(f"cannot write {path} as 24-bit audio; name a .wav or .flac file")
    file_format = _FORMATS.get(suffix, "WAV" if samples <= _MAX_WAV_SAMPLES else "RF64")
    with replacing(path) as partial:
        try:
            with soundfile.SoundFile(
                os.fsencode(partial), "w", OUTPUT_RATE, 1, "PCM_24", format=file_format
            ) as file:
                yield file.write
                written = file.frames
            # The last block is written on closing, where FLAC reports no failure.
            is_whole = soundfile.info(os.fsencode(partial)).frames == written
        except soundfile.LibsndfileError:
            is_whole = False
        if not is_whole:
            raise InputError(
                f"writing {path} failed, most likely because the disk is full; "
                "make room or choose another place"
            )
