"""A recording and its sidecar as they grow. Both open at every moment, so a kill spoils neither."""

import errno
import io
from contextlib import suppress
from pathlib import Path

import soundfile

from halfbeam_service.errors import InputError
from halfbeam_service.recording import sidecar
from halfbeam_service.recording.headers import SAMPLE_BYTES, Header, rf64_header, w64_header
from halfbeam_service.stream.changes import Change
from halfbeam_service.stream.items import Samples
from halfbeam_service.stream.setup import Setup

HEADERS: dict[str, Header] = {"WAV": rf64_header, "RF64": rf64_header, "W64": w64_header}


class RecordingFiles:
    """After an OSError from a write, both files are whole and only `close` may follow."""

    def __init__(self, path: Path, channels: int, setup: Setup) -> None:
        self.path = path
        self.frames = 0
        self._sample_rate = sample_rate = setup.sample_rate
        self._channels = channels
        self._header = _header_for(path)
        self._header_bytes = len(self._header(sample_rate, channels, 0))
        opening = sidecar.opening(setup)
        self._sidecar_bytes = len(opening)
        self._audio = _create(path, self._header(sample_rate, channels, 0))
        try:
            self._sidecar = _create(sidecar.sidecar_path(path), opening + sidecar.CLOSING)
        except InputError:
            self._audio.close()
            path.unlink()
            raise

    def write_audio(self, block: Samples) -> None:
        frame_bytes = self._channels * SAMPLE_BYTES
        end = self._header_bytes + self.frames * frame_bytes
        try:
            # The header goes first: readers stop at the end of a file that is shorter than it
            # says, but would miss the last samples of one that is longer.
            self._write_header(self.frames + len(block))
            _write_at(self._audio, end, block.astype("<f4", copy=False).tobytes())
        except OSError:
            with suppress(OSError):
                self.frames += (self._audio.seek(0, io.SEEK_END) - end) // frame_bytes
                self._audio.truncate(self._header_bytes + self.frames * frame_bytes)
                self._write_header(self.frames)
            raise
        self.frames += len(block)

    def write_change(self, change: Change) -> None:
        entry = sidecar.entry(self.frames, change)
        if self._sidecar_bytes + len(entry + sidecar.CLOSING) > sidecar.MAX_BYTES:
            raise OSError(errno.EFBIG, f"the sidecar has reached {sidecar.MAX_BYTES >> 20} MiB")
        try:
            _write_at(self._sidecar, self._sidecar_bytes, entry + sidecar.CLOSING)
        except OSError:
            with suppress(OSError):
                _write_at(self._sidecar, self._sidecar_bytes, sidecar.CLOSING)
                self._sidecar.truncate()
            raise
        self._sidecar_bytes += len(entry)

    def close(self) -> None:
        """A recording that got no audio is removed, so that it does not block the next try."""
        self._audio.close()
        self._sidecar.close()
        if not self.frames:
            self.path.unlink(missing_ok=True)
            sidecar.sidecar_path(self.path).unlink(missing_ok=True)

    def _write_header(self, frames: int) -> None:
        _write_at(self._audio, 0, self._header(self._sample_rate, self._channels, frames))


def _header_for(path: Path) -> Header:
    kind = path.suffix[1:].upper()
    if kind not in HEADERS and kind in soundfile.available_formats():
        raise InputError(
            f"cannot record {path} as {kind}: name it .wav (for RF64) or .w64, "
            "which hold any number of channels for any length of time"
        )
    return HEADERS.get(kind, rf64_header)


def _create(path: Path, content: bytes) -> io.FileIO:
    try:
        file = io.FileIO(path, "x")
    except FileExistsError:
        raise InputError(
            f"{path} already exists, and a recording never overwrites. Give --record another name"
        ) from None
    except OSError as error:
        raise cannot_record(path, error) from None
    try:
        _write_at(file, 0, content)
    except OSError as error:
        file.close()
        path.unlink()
        raise cannot_record(path, error) from None
    return file


def cannot_record(path: Path, error: OSError) -> InputError:
    return InputError(
        f"cannot record to {path}: {error.strerror}. Choose a folder that exists and is writable"
    )


def _write_at(file: io.FileIO, offset: int, data: bytes) -> None:
    file.seek(offset)
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]
