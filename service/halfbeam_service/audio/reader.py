"""Recordings, read in blocks: one file, or a folder with a mono file for each microphone."""

import logging
import os
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from halfbeam_service.audio.file import AudioFile
from halfbeam_service.errors import InputError

logger = logging.getLogger(__name__)

MAX_FOLDER_FILES = 128

# In a folder, these are channels. Anything else, such as notes or the geometry, is passed over.
AUDIO_SUFFIXES = frozenset(
    {".wav", ".wave", ".bwf", ".rf64", ".w64", ".caf", ".aif", ".aiff", ".aifc", ".flac"}
    | {".au", ".snd", ".sph", ".nist", ".ogg", ".oga", ".opus", ".mp3"}
)


class Recording:
    """Files side by side as one source. Close it, or use it in a `with` block."""

    def __init__(self, files: list[AudioFile]) -> None:
        self._files = files
        self.paths = [file.path for file in files]
        self.sample_rate = files[0].sample_rate
        self.channels = sum(file.channels for file in files)

    @property
    def frames(self) -> int:
        return max(file.frames for file in self._files)

    def read(self, frames: int) -> NDArray[np.float32]:
        """Return up to this many frames as (frames, channels); none at the end."""
        parts = [file.read(frames) for file in self._files]
        if len(parts) == 1:
            return parts[0]
        block = np.zeros((max(map(len, parts)), self.channels), np.float32)
        for channel, part in enumerate(parts):
            block[: len(part), channel] = part[:, 0]
        return block

    def rewind(self) -> None:
        for file in self._files:
            file.rewind()

    def close(self) -> None:
        for file in self._files:
            file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def open_recording(path: Path | str) -> Recording:
    """Open an audio file or a folder. It has at least one frame, at a rate that the core takes."""
    path = Path(path)
    # Unlike Path.is_dir, this raises nothing, and opening the file then says what is wrong.
    if not os.path.isdir(path):  # noqa: PTH112
        return Recording([AudioFile(path)])
    with ExitStack() as on_failure:
        files = []
        for member in _list_folder(path):
            files.append(AudioFile(member))
            on_failure.callback(files[-1].close)
        _check_alike(files)
        on_failure.pop_all()
    return Recording(files)


def _list_folder(folder: Path) -> list[Path]:
    """Return the audio files in natural order: ch2 comes before ch10."""
    try:
        paths = [
            path
            for path in folder.iterdir()
            if path.suffix.lower() in AUDIO_SUFFIXES
            and not path.name.startswith(".")
            and not path.is_dir()
        ]
    except OSError as error:
        raise InputError(f"cannot read the folder {folder}: {error.strerror}") from None
    if not 1 <= len(paths) <= MAX_FOLDER_FILES:
        raise InputError(
            f"the folder {folder} has {len(paths) or 'no'} audio files; give one recording, or a "
            f"folder with a mono file for each microphone, {MAX_FOLDER_FILES} at most"
        )
    return sorted(paths, key=_natural_order)


def _natural_order(path: Path) -> tuple[list[int | str], str]:
    pieces = re.split("([0-9]+)", path.stem.casefold())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], path.name


def _check_alike(files: list[AudioFile]) -> None:
    first = files[0]
    for file in files:
        if file.channels != 1:
            raise InputError(
                f"{file.path} has {file.channels} channels, but a folder must hold one mono file "
                "for each microphone; give that file itself, or move it out of the folder"
            )
        if file.sample_rate != first.sample_rate:
            raise InputError(
                f"{file.path} is at {file.sample_rate} Hz and {first.path} at "
                f"{first.sample_rate} Hz; keep only the files of one recording in the folder"
            )
    shortest = min(files, key=lambda file: file.frames)
    longest = max(files, key=lambda file: file.frames)
    if shortest.frames != longest.frames:
        logger.warning(
            "%s has %d samples and %s has %d; the files are taken to start together, "
            "and shorter ones are filled up with silence",
            shortest.path,
            shortest.frames,
            longest.path.name,
            longest.frames,
        )
