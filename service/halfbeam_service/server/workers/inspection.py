"""Finds what is not the bare PCM that a stream's `start` declared. Bad input raises ValueError."""

import struct

import numpy as np

MAX_HEADER_BYTES = 2**20
_WAV = (b"RIFF", b"RF64", b"BW64")
_OTHER_FILES = {b"fLaC": "FLAC", b"OggS": "Ogg", b"caff": "CAF", b"FORM": "AIFF", b"riff": "Wave64"}
_FLOAT, _EXTENSIBLE = 3, 0xFFFE

# Words of 4 bytes, zeros apart: how many are judged, and how many will do if the stream ends.
WORDS, LEAST_WORDS = 1024, 64
# Integer audio stays mostly under this, as 32 bits, and floats over it: it is 5e-10 as a float.
_SMALL = 0x3000_0000


class HeaderSkipper:
    """Takes a WAV's header off the stream, however that is cut. It would shift the channels."""

    def __init__(self, sample_rate: int, channels: int, encoding: str) -> None:
        self._declared = _describe(sample_rate, channels, encoding)
        self._held = b""
        # Until another file could begin. None once the stream has proved to be bare PCM.
        self._audio_left: int | None = 0

    def feed(self, data: bytes) -> bytes:
        audio = b""
        data, self._held = self._held + data, b""
        while data and self._audio_left is not None:
            if self._audio_left:
                piece, data = data[: self._audio_left], data[self._audio_left :]
                audio += piece
                self._audio_left -= len(piece)
            elif (start := self._find_audio(data)) is None:
                self._held, data = data, b""
            else:
                data = data[start:]
        return audio + data

    def _find_audio(self, data: bytes) -> int | None:
        """Where it starts, or None if it takes more to tell."""
        if len(data) < 4 or (data[:4] in _WAV and len(data) < 12):
            return None
        if kind := _OTHER_FILES.get(data[:4]):
            raise ValueError(f"the audio begins with the header of a {kind} file; send bare PCM")
        if data[:4] not in _WAV or data[8:12] != b"WAVE":
            self._audio_left = None
            return 0
        at = 12
        while at + 8 <= len(data):
            name, size = struct.unpack_from("<4sI", data, at)
            if name == b"data":
                self._audio_left = size or None
                return at + 8
            if name == b"fmt " and at + 8 + size <= len(data):
                self._check_format(data[at + 8 : at + 8 + size].ljust(26, b"\0"))
            at += 8 + size + size % 2
        if at > MAX_HEADER_BYTES:
            raise ValueError("the audio begins with a WAV header of over 1 MiB; send bare PCM")
        return None

    def _check_format(self, chunk: bytes) -> None:
        tag, channels, rate, bits, subtag = struct.unpack_from("<HHI6xH8xH", chunk)
        is_float = (subtag if tag == _EXTENSIBLE else tag) == _FLOAT
        found = _describe(rate, channels, f"pcm_{'f' if is_float else 's'}{bits}le")
        if found != self._declared:
            raise ValueError(
                f"the audio begins with a WAV header for {found}, but start declared "
                f"{self._declared}; make them agree"
            )


class EncodingCheck:
    """Tells floats from integers, once, by the first sound."""

    def __init__(self, encoding: str) -> None:
        self._encoding = encoding
        self._rest = b""
        self._words = np.zeros(0, "<i4")

    def feed(self, data: bytes) -> None:
        if len(self._words) >= WORDS:
            return
        data = self._rest + data
        words = np.frombuffer(data, "<i4", len(data) // 4)
        self._rest = data[words.nbytes :]
        self._words = np.concatenate([self._words, words[words << 1 != 0]])[:WORDS]  # or -0.0
        if len(self._words) == WORDS:
            self.judge()

    def judge(self) -> None:
        words = self._words
        if len(words) < LEAST_WORDS:
            return
        if self._encoding == "pcm_f32le":
            fits = (words > -_SMALL) & (words < _SMALL)
            least, kind, cure = 0.6, "integers", "pcm_s16le or pcm_s32le"
        else:
            magnitudes = words & 0x7FFF_FFFF
            fits = (magnitudes > _SMALL) & (magnitudes <= np.float32(1.5).view("<i4"))
            least, kind, cure = 0.98, "32-bit floats", "pcm_f32le"
        # Sound swings both ways. An offset, or a run of NaN, is some other fault.
        swings = min(np.mean(fits & (words > 0)), np.mean(fits & (words < 0))) > 0.1
        if swings and fits.mean() > least:
            raise ValueError(
                f"the audio holds {kind}, but its encoding is given as {self._encoding}; "
                f"set encoding in start to {cure}"
            )


def _describe(sample_rate: int, channels: int, encoding: str) -> str:
    return f"{channels} channels of {encoding} at {sample_rate} Hz"
