"""Recordings, read in blocks."""

from pathlib import Path
from typing import Self

import numpy as np
import soundfile
from numpy.typing import NDArray

from halfbeam_service.errors import InputError


class Recording:
    """An open recording. Close it, or use it in a `with` block."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = soundfile.SoundFile(path)
        except soundfile.LibsndfileError as error:
            raise InputError(f"cannot read {path}: {error.error_string}") from None
        self.sample_rate: int = self._file.samplerate
        self.channels: int = self._file.channels
        self.frames: int = self._file.frames

    def read(self, frames: int) -> NDArray[np.float32]:
        """Return up to this many frames as (frames, channels); none at the end."""
        block: NDArray[np.float32] = self._file.read(frames, dtype="float32", always_2d=True)
        return block

    def rewind(self) -> None:
        self._file.seek(0)

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def open_recording(path: Path | str) -> Recording:
    """Open an audio file, or a folder with one file for each microphone."""
    return Recording(Path(path))
