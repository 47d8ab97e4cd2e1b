"""A live voice in a file. It is written in place, as a stream cannot be had a second time."""

import os
from collections.abc import Iterable
from itertools import chain, islice
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from halfbeam_service.errors import InputError

FORMATS = {"": "WAV", ".wav": "WAV", ".flac": "FLAC", ".w64": "W64", ".rf64": "RF64"}
# What fits in 4 GiB at three bytes each, less room for the header: 24 hours at 16 kHz.
MAX_WAV_SAMPLES = (2**32 - 1024) // 3


def check_path(path: Path) -> None:
    """Raise for a file that cannot be written. An existing one is left as it is."""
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


def save(blocks: Iterable[NDArray[np.float32]], sample_rate: int, path: Path) -> None:
    """Write mono, 24-bit audio. The file is finished properly whatever ends the blocks."""
    # An existing file is given up only for audio that has really come.
    blocks = iter(blocks)
    first = list(islice(blocks, 1))
    kind = FORMATS[path.suffix.lower()]
    try:
        file = soundfile.SoundFile(os.fsencode(path), "w", sample_rate, 1, "PCM_24", format=kind)
    except soundfile.LibsndfileError:
        raise InputError(f"cannot create {path}; choose another name or place") from None
    try:
        with file:
            for block in chain(first, blocks):
                if kind == "WAV" and file.frames + len(block) > MAX_WAV_SAMPLES:
                    raise InputError(f"{path} is full at 4 GiB; record for longer to .w64 or .flac")
                file.write(block)
    except (soundfile.LibsndfileError, AssertionError):  # soundfile asserts on a short write.
        raise InputError(
            f"writing {path} failed, most likely because the disk is full; "
            "what was written so far is kept"
        ) from None
