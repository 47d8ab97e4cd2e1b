"""Feeding /v1/extract, with the same three calls as halfbeam.Extractor."""

import asyncio
from collections.abc import Mapping
from typing import Self, TypedDict, TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ValidationError

from halfbeam_service.client.errors import UnreachableError
from halfbeam_service.client.stream import Samples
from halfbeam_service.client.transport import Channel, Transport
from halfbeam_service.wire import pcm
from halfbeam_service.wire.messages import End
from halfbeam_service.wire.requests import ExtractEnd, ExtractStart, ExtractSteer, describe_problems

# Well under the service's limit on one message.
MAX_FRAME_BYTES = 1 << 16

Request = TypeVar("Request", bound=BaseModel)


class AimFields(TypedDict, total=False):
    """The fields of halfbeam.Aim. A new aim replaces the old one whole."""

    azimuth: float | None
    elevation: float
    distance: float | None
    track: bool


def build_request(kind: type[Request], fields: Mapping[str, object]) -> Request:
    """Raises ValueError with a short message. NumPy's scalars count as numbers."""
    try:
        return kind.model_validate(fields, strict=False)
    except ValidationError as error:
        raise ValueError(describe_problems(error.errors())) from None


class AsyncRemoteExtractor:
    """An extractor that runs in the service. It does not reconnect: its state would be gone."""

    def __init__(
        self,
        transport: Transport,
        positions: ArrayLike,
        sample_rate: int,
        encoding: pcm.Encoding,
        aim: AimFields,
    ) -> None:
        rows = np.asarray(positions, float).tolist()
        fields = {"positions": rows, "sample_rate": sample_rate, "encoding": encoding, **aim}
        self._start = build_request(ExtractStart, fields)
        self._transport = transport
        self._channel: Channel
        self._receiver: asyncio.Task[End]
        # Emptied by every call, so it holds no more than the audio that was on its way.
        self._voice = bytearray()
        self._flushed = False
        self.delay_ms = 0.0

    async def __aenter__(self) -> Self:
        self._channel, start = await self._transport.open("/v1/extract", self._start)
        self.delay_ms = start.delay_ms
        # Reading must go on while a send waits, or each side would wait for the other.
        self._receiver = asyncio.create_task(self._receive())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._receiver.cancel()
        await asyncio.gather(self._receiver, return_exceptions=True)
        await self._channel.close()

    async def process(self, block: ArrayLike) -> Samples:
        """Send (frames, mics) floats, and return the 16 kHz voice that has come back so far."""
        block, microphones = np.asarray(block), len(self._start.positions)
        if block.ndim != 2 or block.shape[1] != microphones or block.dtype.kind != "f":
            raise ValueError(
                f"block must be floats in the shape (frames, {microphones}), "
                f"not {block.dtype} in the shape {block.shape}"
            )
        data = pcm.encode(block, self._start.encoding)
        for offset in range(0, len(data), MAX_FRAME_BYTES):
            await self._send(data[offset : offset + MAX_FRAME_BYTES])
        await asyncio.sleep(0)  # A send that need not wait would never let the receiver run.
        return self._take_voice()

    async def steer(self, **aim: Unpack[AimFields]) -> None:
        """Replace the aim, from the next frame on."""
        await self._send(build_request(ExtractSteer, aim))

    async def flush(self) -> Samples:
        """End the input and return the rest, so that the voice lasts as long as the input."""
        await self._send(ExtractEnd())
        self._flushed = True
        _raise_unless_complete(await self._receiver)
        return self._take_voice()

    async def _send(self, message: bytes | BaseModel) -> None:
        if self._flushed:
            raise ValueError("this extractor has been flushed; open a new one")
        try:
            await self._channel.send(message)
        except UnreachableError:
            _raise_unless_complete(await self._receiver)  # It has read the service's reason.
            raise

    async def _receive(self) -> End:
        while not isinstance(message := await self._channel.receive(), End):
            if isinstance(message, bytes):
                self._voice += message
        return message

    def _take_voice(self) -> Samples:
        voice = pcm.decode(bytes(self._voice), self._start.encoding)
        self._voice.clear()
        return voice


def _raise_unless_complete(end: End) -> None:
    if end.reason != "source_ended":
        raise UnreachableError(f"the service ended the stream early ({end.reason})")
