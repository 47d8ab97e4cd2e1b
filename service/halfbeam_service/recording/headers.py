"""Headers for 32-bit float RF64 and Wave64, the two kinds of WAV that can pass 4 GiB.

libsndfile completes a header only when the file is closed, which a killed process never does.
"""

import struct
from collections.abc import Callable

# (sample rate, channels, frames) -> all that comes before the samples, always equally long
Header = Callable[[int, int, int], bytes]

SAMPLE_BYTES = 4
_IEEE_FLOAT = 3
_SEE_DS64 = 0xFFFFFFFF
_W64_RIFF = b"riff" + bytes.fromhex("2e91cf11a5d628db04c10000")
_W64_SUFFIX = bytes.fromhex("f3acd3118cd100c04f8edb8a")


def rf64_header(sample_rate: int, channels: int, frames: int) -> bytes:
    """As EBU Tech 3306."""
    data_bytes = frames * channels * SAMPLE_BYTES
    header_bytes = 80
    return b"".join(
        [
            struct.pack("<4sI4s", b"RF64", _SEE_DS64, b"WAVE"),
            struct.pack(
                "<4sIQQQI", b"ds64", 28, header_bytes + data_bytes - 8, data_bytes, frames, 0
            ),
            struct.pack("<4sI16s", b"fmt ", 16, _format(sample_rate, channels)),
            struct.pack("<4sI", b"data", _SEE_DS64),
        ]
    )


def w64_header(sample_rate: int, channels: int, frames: int) -> bytes:
    """A chunk's name is a GUID, and its size includes its own 24 bytes."""
    data_bytes = frames * channels * SAMPLE_BYTES
    header_bytes = 104
    return b"".join(
        [
            struct.pack("<16sQ16s", _W64_RIFF, header_bytes + data_bytes, b"wave" + _W64_SUFFIX),
            struct.pack("<16sQ16s", b"fmt " + _W64_SUFFIX, 24 + 16, _format(sample_rate, channels)),
            struct.pack("<16sQ", b"data" + _W64_SUFFIX, 24 + data_bytes),
        ]
    )


def _format(sample_rate: int, channels: int) -> bytes:
    frame_bytes = channels * SAMPLE_BYTES
    return struct.pack(
        "<HHIIHH", _IEEE_FLOAT, channels, sample_rate, sample_rate * frame_bytes, frame_bytes, 32
    )
