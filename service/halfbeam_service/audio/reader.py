"""Recordings, read in blocks: one file, or a folder with a mono file for each microphone."""

import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from halfbeam.limits import MAX_RATE, MIN_RATE
from halfbeam_service.audio.file import AudioFile
from halfbeam_service.audio.matrices.containers import find_loader
from halfbeam_service.audio.matrices.file import MatrixFile
from halfbeam_service.audio.scale import integer_bits, is_on_integer_scale
from halfbeam_service.errors import InputError

logger = logging.getLogger(__name__)

MAX_FOLDER_FILES = 128
# The scale is judged from this many excerpts of this many frames.
_EXCERPTS, _EXCERPT_FRAMES = 64, 128
_SCAN_FRAMES = 4096

# In a folder, these are channels. Anything else, such as notes or the geometry, is passed over.
AUDIO_SUFFIXES = frozenset(
    {".wav", ".wave", ".bwf", ".rf64", ".w64", ".caf", ".aif", ".aiff", ".aifc", ".flac"}
    | {".au", ".snd", ".sph", ".nist", ".ogg", ".oga", ".opus", ".mp3"}
)


class Recording:
    """Files side by side as one source. Close it, or use it in a `with` block."""

    def __init__(self, files: Sequence[AudioFile | MatrixFile]) -> None:
        self._files = files
        self.paths = [file.path for file in files]
        self.sample_rate = files[0].sample_rate
        self.channels = sum(file.channels for file in files)
        self._scale = 1.0

    @property
    def frames(self) -> int:
        return max(file.frames for file in self._files)

    def read(self, frames: int) -> NDArray[np.float32]:
        """Return up to this many frames as (frames, channels); none at the end."""
        block = self._side_by_side([file.read(frames) for file in self._files])
        return block if self._scale == 1 else block * np.float32(self._scale)

    def find_scale(self) -> int | None:
        """Bring samples on an integer scale to ±1, all channels alike. Return that scale's bits."""
        if any(file.states_scale for file in self._files):
            return None
        excerpt = np.concatenate(list(self._excerpts()))
        self.rewind()
        if not is_on_integer_scale(excerpt):
            return None
        blocks = (self.read(_SCAN_FRAMES) for _ in range(0, self.frames, _SCAN_FRAMES))
        if bits := integer_bits(blocks):
            self._scale = 2.0 ** (1 - bits)
        self.rewind()
        return bits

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

    def _excerpts(self) -> Iterator[NDArray[np.float32]]:
        frames = min(file.frames for file in self._files)
        for start in range(0, frames, max(frames // _EXCERPTS, _EXCERPT_FRAMES)):
            yield self._side_by_side([file.read_at(start, _EXCERPT_FRAMES) for file in self._files])

    def _side_by_side(self, parts: list[NDArray[np.float32]]) -> NDArray[np.float32]:
        if len(parts) == 1:
            return parts[0]
        block = np.zeros((max(map(len, parts)), self.channels), np.float32)
        for channel, part in enumerate(parts):
            block[: len(part), channel] = part[:, 0]
        return block


def open_recording(
    path: Path | str, rate: int | None = None, variable: str | None = None
) -> Recording:
    """Open a file or a folder. It has at least one frame, at a rate that the core takes.

    `rate` and `variable` are --input-rate and --variable, for a file that `holds_variables`.
    """
    path = Path(path)
    check_input_rate(rate)
    with ExitStack() as on_failure:
        files: Sequence[AudioFile | MatrixFile]
        if load := find_loader(path):
            files = [on_failure.enter_context(closing(MatrixFile(path, load, rate, variable)))]
        elif rate is not None or variable is not None:
            flag = "--variable" if rate is None else "--input-rate"
            raise InputError(
                f"{flag} is for a recording in a MATLAB, HDF5 or NumPy file, and {path} is not "
                "one; leave it out"
            )
        # Unlike Path.is_dir, this raises nothing, and opening the file then says what is wrong.
        elif os.path.isdir(path):  # noqa: PTH112
            files = [on_failure.enter_context(closing(AudioFile(p))) for p in _list_folder(path)]
            _check_alike(files)
        else:
            files = [on_failure.enter_context(closing(AudioFile(path)))]
        recording = Recording(files)
        if bits := recording.find_scale():
            logger.warning(
                "%s has samples on the scale of %d-bit integers, not within ±1; "
                "they are divided by %d",
                path,
                bits,
                2 ** (bits - 1),
            )
        on_failure.pop_all()
    return recording


def holds_variables(path: Path) -> bool:
    """Whether this is a MATLAB, HDF5 or NumPy file."""
    return find_loader(path) is not None


def check_input_rate(rate: int | None) -> None:
    if rate is not None and not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(f"--input-rate must be from {MIN_RATE} to {MAX_RATE} Hz, not {rate}")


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


def _check_alike(files: Sequence[AudioFile]) -> None:
    first = files[0]
    for file in files:
        if file.channels != 1:
            raise InputError(
                f"{file.path} has {file.channels} channels, but a folder must hold one mono file "
                "for each microphone; give that file itself, or move it out of the folder; "
                "`extract --out-dir` takes a folder of recordings"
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
            "%s has %d samples and %s has %d; shorter ones are filled up with silence, and "
            "the files are taken to start together unless `extract --offline` finds otherwise",
            shortest.path,
            shortest.frames,
            longest.path.name,
            longest.frames,
        )
