"""Bare PCM. Full scale is ±1 on the float side."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Encoding = Literal["pcm_s16le", "pcm_s32le", "pcm_f32le"]
# What a source may send. Listeners and /v1/extract have only the first three.
InputEncoding = Literal[Encoding, "pcm_s24le", "pcm_s16be", "pcm_s24be", "pcm_s32be"]

SAMPLE_TYPES: dict[str, np.dtype[Any]] = {
    "pcm_s16le": np.dtype("<i2"),
    "pcm_s32le": np.dtype("<i4"),
    "pcm_f32le": np.dtype("<f4"),
}
# NumPy has no type of three bytes, so those samples are widened to four.
_DECODED_TYPES: dict[str, np.dtype[Any]] = SAMPLE_TYPES | {
    "pcm_s24le": np.dtype("<i4"),
    "pcm_s16be": np.dtype(">i2"),
    "pcm_s24be": np.dtype(">i4"),
    "pcm_s32be": np.dtype(">i4"),
}
_UNCLIPPED = 1 - 2**-15
_WIDENED_BYTES = {"pcm_s24le": slice(1, 4), "pcm_s24be": slice(0, 3)}


def sample_bytes(encoding: InputEncoding) -> int:
    return 3 if encoding in _WIDENED_BYTES else _DECODED_TYPES[encoding].itemsize


def encode(samples: NDArray[np.floating[Any]], encoding: Encoding) -> bytes:
    """Interleave (frames,) or (frames, channels). Integers are rounded and clip, never wrap."""
    sample_type = SAMPLE_TYPES[encoding]
    if sample_type.kind == "f":
        return samples.astype(sample_type, copy=False).tobytes()
    full_scale = _full_scale(sample_type)
    if is_within(samples, _UNCLIPPED):
        scaled = samples * np.float32(full_scale)
    else:
        scaled = np.multiply(samples, full_scale, dtype=np.float64)
        scaled = np.where(np.isfinite(scaled), scaled, 0).clip(-full_scale, full_scale - 1)
    return bytes(np.rint(scaled, scaled).astype(sample_type).tobytes())


def is_within(samples: NDArray[np.floating[Any]], limit: float) -> bool:
    """Never with a NaN. On a live block, `max` would cost several times what `argmax` does."""
    return not samples.size or bool(
        -limit <= samples.item(samples.argmin()) and samples.item(samples.argmax()) <= limit
    )


def decode(data: bytes, encoding: InputEncoding) -> NDArray[np.float32]:
    """Return a whole number of samples as a new (samples,) array."""
    sample_type = _DECODED_TYPES[encoding]
    if encoding in _WIDENED_BYTES:
        wide = np.zeros((len(data) // 3, 4), np.uint8)
        wide[:, _WIDENED_BYTES[encoding]] = np.frombuffer(data, np.uint8).reshape(-1, 3)
        data = wide.tobytes()
    samples = np.frombuffer(data, sample_type).astype(np.float32)
    if sample_type.kind != "f":
        samples *= 1 / _full_scale(sample_type)
    return samples


def is_wav_header(data: bytes) -> bool:
    """Taken as samples, a header would shift every channel to another microphone."""
    return data[:4] in (b"RIFF", b"RF64") and data[8:12] == b"WAVE"


class FrameDecoder:
    """Decodes interleaved PCM that may be cut anywhere, even inside a sample."""

    def __init__(self, encoding: InputEncoding, channels: int) -> None:
        self._encoding = encoding
        self._channels = channels
        self._rest = b""
        self.frame_bytes = channels * sample_bytes(encoding)

    @property
    def pending_bytes(self) -> int:
        """The size of the incomplete frame that waits for more data."""
        return len(self._rest)

    def feed(self, data: bytes) -> NDArray[np.float32]:
        """Return the (frames, channels) that `data` completes."""
        data = self._rest + data
        whole = len(data) - len(data) % self.frame_bytes
        self._rest = data[whole:]
        return decode(data[:whole], self._encoding).reshape(-1, self._channels)


def _full_scale(sample_type: np.dtype[Any]) -> float:
    return float(1 << (8 * sample_type.itemsize - 1))
