"""Where a packet has its audio and its sequence number."""

import re
import struct
from dataclasses import dataclass
from typing import Literal, NamedTuple

from halfbeam_service.errors import InputError

MAX_PACKET_BYTES = 2**16
_COUNTER_FORMATS = {"u8": "B", "u16le": "<H", "u16be": ">H", "u32le": "<I", "u32be": ">I"}
_RTP_HEADER = struct.Struct(">BBHII")
_RTCP_TYPES = range(192, 224)  # in place of the marker and the payload type: RFC 5761

# What became of a packet.
Fate = Literal["played", "lost", "late", "duplicate", "malformed", "other_sender"]


class Packet(NamedTuple):
    audio: bytes
    arrived: float  # on the monotonic clock
    number: int = 0
    timestamp: int | None = None  # of its first frame, in frames, modulo 2**32
    stream: int = 0  # RTP's synchronisation source


class MalformedError(Exception):
    """Ends the sentence "A packet of N bytes ..."."""


@dataclass(frozen=True)
class PlainFraming:
    """A header of fixed length, which may hold a counter."""

    header_bytes: int = 0
    counter: struct.Struct | None = None
    counter_offset: int = 0

    @property
    def modulus(self) -> int | None:
        """Where the counter wraps, if there is one."""
        return 1 << 8 * self.counter.size if self.counter else None

    def unpack(self, data: bytes, arrived: float) -> Packet | None:
        if len(data) < self.header_bytes:
            raise MalformedError(f"is shorter than --input-header {self.header_bytes}")
        number = self.counter.unpack_from(data, self.counter_offset)[0] if self.counter else 0
        return Packet(data[self.header_bytes :], arrived, number)


class RtpFraming:
    """RFC 3550, section 5.1."""

    modulus = 2**16

    def unpack(self, data: bytes, arrived: float) -> Packet | None:
        """None for a control packet."""
        if len(data) >= 2 and data[0] >> 6 == 2 and data[1] in _RTCP_TYPES:
            return None
        if len(data) < _RTP_HEADER.size or data[0] >> 6 != 2:
            raise MalformedError("is not RTP; for bare PCM, give udp://")
        flags, _, number, timestamp, stream = _RTP_HEADER.unpack_from(data)
        has_padding, has_extension, contributors = flags & 0x20, flags & 0x10, flags & 0x0F
        start = _RTP_HEADER.size + 4 * contributors
        if has_extension:
            start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4], "big")
        end = len(data) - (data[-1] if has_padding else 0)
        if start > end:
            raise MalformedError("is shorter than its RTP header says")
        return Packet(data[start:end], arrived, number, timestamp, stream)


Framing = PlainFraming | RtpFraming


def plain_framing(header_bytes: int | None, counter: str | None) -> PlainFraming:
    """From --input-header and --input-counter."""
    if header_bytes is not None and not 0 <= header_bytes < MAX_PACKET_BYTES:
        raise InputError(
            f"--input-header must be from 0 to {MAX_PACKET_BYTES - 1} bytes, not {header_bytes}"
        )
    if counter is None:
        return PlainFraming(header_bytes or 0)
    match = re.fullmatch(r"([0-9]{1,5}):(\w+)", counter.strip().lower())
    if not match or match[2] not in _COUNTER_FORMATS:
        raise InputError(
            f"--input-counter is {counter[:40]!r}; give its offset in bytes and its type, such as "
            f"0:u32le. The types are {', '.join(_COUNTER_FORMATS)}"
        )
    offset, layout = int(match[1]), struct.Struct(_COUNTER_FORMATS[match[2]])
    if header_bytes is None or offset + layout.size > header_bytes:
        raise InputError(
            f"--input-counter {match[0]} must lie within the packet's header; give that header's "
            f"whole length as --input-header, which is at least {offset + layout.size}"
        )
    return PlainFraming(header_bytes, layout, offset)
