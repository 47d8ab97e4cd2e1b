"""Whether a file's header gives the true length of its audio, and how to correct it if not.

A file that was cut off holds less than its header says. One whose recorder was killed, or a WAV
that grew past 4 GiB, holds more. libsndfile reports neither, and reads some of them as empty.
"""

import io
import re
import struct
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, BinaryIO

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_MAX_CHUNKS = 1000
# Up to this many stray bytes after the audio are taken as padding.
_MAX_PADDING = 4096


@dataclass(frozen=True)
class Damage:
    """What is wrong, if users should hear of it, and the bytes to read in place, by offset."""

    description: str | None = None
    patches: dict[int, bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class _Container:
    first_chunk: int
    id_bytes: int
    size_format: str
    alignment: int
    audio_id: bytes = b"data"
    size_includes_header: bool = False

    @property
    def header_bytes(self) -> int:
        return self.id_bytes + struct.calcsize(self.size_format)


_CONTAINERS = {
    b"RIFF": _Container(12, 4, "<I", 2),
    b"RIFX": _Container(12, 4, ">I", 2),
    b"RF64": _Container(12, 4, "<I", 2),
    b"BW64": _Container(12, 4, "<I", 2),
    b"riff": _Container(40, 16, "<Q", 8, size_includes_header=True),
    b"FORM": _Container(12, 4, ">I", 2, audio_id=b"SSND"),
    b"caff": _Container(8, 4, ">Q", 1),
}
_DS64_DATA_SIZE = 28
_CAF_OPEN_ENDED = 2**64 - 1

# The patch that makes a plain WAV's header say 32 bits.
AS_32_BIT = {34: b"\x20\x00"}


def find_damage(file: BinaryIO) -> Damage:
    """Compare the audio chunk's stated size with what the file holds."""
    magic = _read_at(file, 0, 4)
    container = _CONTAINERS.get(magic)
    audio = container and _find_audio(file, container)
    if not container or not audio:
        return Damage()
    start, stated = audio
    held = file.seek(0, io.SEEK_END) - start
    size_offset = start - struct.calcsize(container.size_format)
    size_format = container.size_format
    patches = {}
    if magic in (b"RF64", b"BW64"):
        size_offset, size_format = _DS64_DATA_SIZE, "<Q"
        stated = int.from_bytes(_read_at(file, size_offset, 8), "little")
        # BW64 is RF64 under the name that broadcasters use.
        patches = {0: b"RF64"} if magic == b"BW64" else {}

    if stated > held:
        if magic != b"caff":
            return Damage("was cut off", patches)
        description = None if stated == _CAF_OPEN_ENDED else "was cut off"
        return Damage(description, {size_offset: struct.pack(size_format, held)})
    if not _audio_follows(file, container, start + stated, held - stated, was_empty=stated <= 8):
        return Damage(None, patches)

    if magic in (b"RIFF", b"RIFX"):
        # With these two sizes libsndfile reads to the end of the file, however long that is.
        patches = {4: struct.pack(size_format, 8), size_offset: bytes(4)}
    else:
        size = held + container.header_bytes * container.size_includes_header
        largest = 2 ** (8 * struct.calcsize(size_format)) - 1
        patches[size_offset] = struct.pack(size_format, min(size, largest))
    return Damage("was cut off before its header was finished", patches)


def is_padded_24_bit(file: BinaryIO) -> bool:
    """Whether this is `arecord -f S24_LE`'s WAV, with 24 bits at the low end of every 4 bytes.

    libsndfile takes such a file for something else and returns noise.
    """
    header = _read_at(file, 0, 44)
    if len(header) < 44 or header[:4] + header[12:22] != b"RIFFfmt \x10\0\0\0\x01\0":
        return False
    channels, frame_bytes, bits = struct.unpack("<H8xHH4x4x", header[22:])
    top_bytes = set(file.read(2**16)[3::4])
    return bits == 24 and frame_bytes == 4 * channels and top_bytes <= {0, 255}


class PatchedFile(io.FileIO):
    """A file that reads as if some of its bytes were different. The disk is left alone."""

    def __init__(self, descriptor: int, patches: dict[int, bytes]) -> None:
        super().__init__(descriptor)
        self._patches = patches

    def readinto(self, buffer: "WriteableBuffer", /) -> int:
        start = self.tell()
        count = super().readinto(buffer) or 0
        for offset, patch in self._patches.items():
            first, last = max(offset, start), min(offset + len(patch), start + count)
            if first < last:
                memoryview(buffer)[first - start : last - start] = patch[
                    first - offset : last - offset
                ]
        return count

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        """A damaged header can send libsndfile anywhere, and its callback must not raise."""
        try:
            return super().seek(offset, whence)
        except (OSError, OverflowError):
            return self.tell()


def _find_audio(file: BinaryIO, container: _Container) -> tuple[int, int] | None:
    """Return where the audio chunk's content starts, and its stated size."""
    offset = container.first_chunk
    for _ in range(_MAX_CHUNKS):
        chunk = _chunk_at(file, container, offset)
        if not chunk:
            break
        name, size = chunk
        offset += container.header_bytes
        if name == container.audio_id:
            return offset, size
        offset += size + -size % container.alignment
    return None


def _audio_follows(
    file: BinaryIO, container: _Container, offset: int, remaining: int, was_empty: bool
) -> bool:
    """Whether what comes after the stated end is more audio, as against metadata or padding."""
    if remaining <= (0 if was_empty else _MAX_PADDING):
        return False
    if _read_at(file, offset, 3) == b"ID3":
        return False
    # Not every writer pads a chunk of odd size.
    for start in (offset, offset + -offset % container.alignment):
        chunk = _chunk_at(file, container, start)
        if chunk and re.fullmatch(rb"[\w ]{4}", chunk[0]) and chunk[1] <= remaining:
            return False
    return True


def _chunk_at(file: BinaryIO, container: _Container, offset: int) -> tuple[bytes, int] | None:
    """Return the name and the content's size of the chunk that starts here."""
    if offset + container.header_bytes > file.seek(0, io.SEEK_END):
        return None
    header = _read_at(file, offset, container.header_bytes)
    (size,) = struct.unpack(container.size_format, header[container.id_bytes :])
    return header[:4], max(0, size - container.header_bytes * container.size_includes_header)


def _read_at(file: BinaryIO, offset: int, count: int) -> bytes:
    file.seek(offset)
    return file.read(count)
