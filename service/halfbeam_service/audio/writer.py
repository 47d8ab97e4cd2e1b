"""Output files: a voice from a recording or from a stream, and any file that replaces another."""

import errno
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from itertools import chain, islice
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from halfbeam.limits import OUTPUT_RATE
from halfbeam_service.audio.guard import guard_voice
from halfbeam_service.audio.partial import partial_file
from halfbeam_service.audio.paths import sndfile_path
from halfbeam_service.errors import InputError

Write = Callable[[NDArray[np.float32]], None]

FORMATS = {
    "": "WAV",
    ".wav": "WAV",
    ".flac": "FLAC",
    ".rf64": "RF64",
    ".w64": "W64",
    ".caf": "CAF",
    ".aif": "AIFF",
    ".aiff": "AIFF",
}
_LOSSY_SUFFIXES = {".aac", ".m4a", ".mp3", ".oga", ".ogg", ".opus"}
# What fits in 4 GiB at three bytes each, less room for the header: 24 hours at 16 kHz.
MAX_WAV_SAMPLES = (2**32 - 1024) // 3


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
        with partial_file(folder) as (partial, named):
            yield partial
            if is_special:
                with partial.open("rb") as source, path.open("wb") as sink:
                    shutil.copyfileobj(source, sink)
            else:
                if target.exists():
                    shutil.copymode(target, partial)
                named().replace(target)
    except FileNotFoundError:
        raise InputError(f"cannot write {path}: its folder does not exist; make it first") from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None


@contextmanager
def voice_writer(
    path: Path, samples: int, sample_rate: int = OUTPUT_RATE, *, force: bool = False
) -> Iterator[Write]:
    """Yield a function that appends to a file of about this many samples.

    The file appears whole or not at all. Unless forced, it replaces only an earlier voice.
    """
    kind = _format(path, samples)
    if not force:
        guard_voice(path, sample_rate)
    with replacing(path) as partial, _writing(partial, sample_rate, kind, path) as write:
        yield write


def member_writer(
    path: Path, samples: int, sample_rate: int, output: Path
) -> AbstractContextManager[Write]:
    """As `voice_writer`, but in place: for a file in the folder that will be `output`."""
    return _writing(path, sample_rate, _format(path, samples), output)


def check_voice_path(path: Path, sample_rate: int = OUTPUT_RATE, *, force: bool = False) -> None:
    """Raise for a file that `save_live` could not or must not write. It changes nothing."""
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        raise InputError(f"the output {path} is a folder; give the name of a file")
    if path.suffix.lower() not in FORMATS:
        raise InputError(
            f"cannot write {path} as 24-bit audio; name a .wav, .flac, .w64 or .rf64 file, "
            "or use --output - for bare PCM"
        )
    if not os.access(path.parent, os.F_OK):
        raise InputError(f"cannot write {path}: its folder does not exist; make it first")
    if not os.access(path if os.access(path, os.F_OK) else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied; choose another place")
    if not force:
        guard_voice(path, sample_rate)


def save_live(blocks: Iterable[NDArray[np.float32]], sample_rate: int, path: Path) -> None:
    """Write in place, as a stream cannot be had again. The file is whole whatever ends it."""
    # An existing file is given up only for audio that has really come.
    blocks = iter(blocks)
    first = list(islice(blocks, 1))
    with _writing(
        path, sample_rate, _format(path), path, "what was written so far is kept"
    ) as write:
        for block in chain(first, blocks):
            write(block)


def _format(path: Path, samples: int = 0) -> str:
    suffix = path.suffix.lower()
    if suffix in _LOSSY_SUFFIXES or str(path) == "-":
        raise InputError(f"cannot write {path} as 24-bit audio; name a .wav or .flac file")
    kind = FORMATS.get(suffix, "WAV")
    return "RF64" if kind == "WAV" and samples > MAX_WAV_SAMPLES else kind


@contextmanager
def _writing(
    path: Path,
    sample_rate: int,
    kind: str,
    shown: Path,
    cure: str = "make room or choose another place",
) -> Iterator[Write]:
    """Yield a function that appends mono, 24-bit audio. Messages call the file `shown`."""
    name = sndfile_path(path)
    failure = InputError(f"writing {shown} failed, most likely because the disk is full; {cure}")
    try:
        file = soundfile.SoundFile(name, "w", sample_rate, 1, "PCM_24", format=kind)
    except soundfile.LibsndfileError:
        raise InputError(
            f"cannot create {shown}; check that the disk has room, or choose another name or place"
        ) from None

    def write(block: NDArray[np.float32]) -> None:
        if kind == "WAV" and file.frames + len(block) > MAX_WAV_SAMPLES:
            raise InputError(f"{shown} is full at 4 GiB; record for longer to .w64 or .flac")
        try:
            file.write(block)
        except (soundfile.LibsndfileError, AssertionError):  # soundfile asserts on a short write.
            raise failure from None

    try:
        with file:
            yield write
            written = file.frames
        # The last block is written on closing, where FLAC reports no failure.
        if written and path.is_file() and soundfile.info(name).frames != written:
            raise failure
    except soundfile.LibsndfileError:
        raise failure from None
