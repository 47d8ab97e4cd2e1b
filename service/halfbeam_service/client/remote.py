"""Feeding /v1/extract, with the members of halfbeam.Extractor."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from halfbeam_service.client.control import AimFields, build_request
from halfbeam_service.client.errors import ServiceError, UnreachableError
from halfbeam_service.client.journal import Entry, Journal
from halfbeam_service.client.retry import Retry
from halfbeam_service.client.stream import Samples
from halfbeam_service.client.transport import Channel, Transport
from halfbeam_service.wire import pcm
from halfbeam_service.wire.messages import End, ExtractStatus, Locked
from halfbeam_service.wire.requests import (
    ExtractEnd,
    ExtractLock,
    ExtractStart,
    ExtractSteer,
    ExtractTurn,
)
from halfbeam_service.wire.status import EchoStatus, TalkerStatus, TargetStatus, WarningStatus

# Well under the service's limit on one message.
MAX_FRAME_BYTES = 1 << 16


class AsyncRemoteExtractor:
    """An extractor that runs in the service. If that goes away, another takes over.

    `target`, `talkers`, `warnings` and `echo` are as the service last reported them.
    """

    def __init__(
        self,
        transport: Transport,
        positions: ArrayLike,
        fields: Mapping[str, object],
        reconnect_s: float,
    ) -> None:
        if isinstance(positions, int | np.integer):
            geometry: dict[str, object] = {"microphones": int(positions)}
        else:
            geometry = {"positions": np.asarray(positions, float).tolist()}
        start = build_request(ExtractStart, {**geometry, **fields})
        self._encoding = start.encoding
        self._journal = Journal(start)
        self._transport = transport
        self._retry = Retry(reconnect_s)
        self._channel: Channel
        self._receiver: asyncio.Task[None]
        # Emptied by every call, so it holds no more than the audio that was on its way.
        self._voice = bytearray()
        self._lock_answer: asyncio.Future[TalkerStatus | None] | None = None
        self._flushed = False
        self._failure: ServiceError | None = None
        self.delay_ms = 0.0
        self.target: TargetStatus | None = None
        self.talkers: list[TalkerStatus] = []
        self.warnings: list[WarningStatus] = []
        self.echo: EchoStatus | None = None

    async def __aenter__(self) -> Self:
        await self._retry.first(self._connect)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._retry.stopped = True
        await self._disconnect()

    async def process(self, block: ArrayLike) -> Samples:
        """Send (frames, mics + references) floats, and return the voice that has come so far."""
        block, channels = np.asarray(block), self._journal.channels
        if block.ndim != 2 or block.shape[1] != channels or block.dtype.kind != "f":
            raise ValueError(
                f"block must be floats in the shape (frames, {channels}), "
                f"not {block.dtype} in the shape {block.shape}"
            )
        frames = MAX_FRAME_BYTES // (channels * pcm.sample_bytes(self._encoding))
        for first in range(0, len(block), frames):
            await self._send(pcm.encode(block[first : first + frames], self._encoding))
        await asyncio.sleep(0)  # A send that need not wait would never let the receiver run.
        return self._take_voice()

    async def steer(self, **aim: Unpack[AimFields]) -> None:
        """Replace the aim, from the next frame on."""
        await self._send(build_request(ExtractSteer, aim))

    async def turn(self, degrees: float) -> None:
        """Say how far the array has turned, from +x towards +y."""
        await self._send(build_request(ExtractTurn, {"degrees": degrees}))

    async def lock(self, talker: int | None = None) -> TalkerStatus | None:
        """Keep a talker, by id or else who last began to speak. None if nothing has changed."""
        request = build_request(ExtractLock, {"talker": talker})
        answer: asyncio.Future[TalkerStatus | None] = asyncio.Future()
        self._lock_answer = answer
        await self._send(request)
        while True:
            either: list[asyncio.Future[Any]] = [answer, self._receiver]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if answer.done():
                return answer.result()
            await self._finish_or_resume()

    async def flush(self) -> Samples:
        """End the input and return the rest, so that the voice lasts as long as the input."""
        self._check_usable()
        self._flushed = True
        while True:
            with suppress(UnreachableError):
                await self._channel.send(ExtractEnd())
            if await self._finish_or_resume():
                return self._take_voice()

    async def _send(self, entry: Entry) -> None:
        self._check_usable()
        self._journal.sent(entry)
        try:
            await self._channel.send(entry)
        except UnreachableError:
            await self._finish_or_resume()

    def _check_usable(self) -> None:
        if self._failure is not None:
            raise self._failure
        if self._flushed:
            raise ValueError("this extractor has been flushed; open a new one")

    async def _finish_or_resume(self) -> bool:
        """Wait for this connection's end. Return True if the voice is whole, or else reconnect."""
        try:
            try:
                await asyncio.shield(self._receiver)
            except UnreachableError as loss:
                await self._channel.close()
                await self._retry.again(self._connect, loss)
                return False
        except ServiceError as error:
            self._failure = error
            raise
        return True

    async def _connect(self) -> None:
        route = "/v1/extract?status=true"
        self._channel, start = await self._transport.open(route, self._journal.start())
        self.delay_ms = start.delay_ms
        entries = self._journal.replay()
        # Reading must go on while a send waits, or each side would wait for the other.
        self._receiver = asyncio.create_task(self._receive())
        try:
            for entry in entries:
                if not isinstance(entry, bytes):
                    await self._channel.send(entry)
                    continue
                for offset in range(0, len(entry), MAX_FRAME_BYTES):
                    await self._channel.send(entry[offset : offset + MAX_FRAME_BYTES])
        except BaseException:
            await self._disconnect()
            raise

    async def _disconnect(self) -> None:
        self._receiver.cancel()
        await asyncio.gather(self._receiver, return_exceptions=True)
        await self._channel.close()

    async def _receive(self) -> None:
        while not isinstance(message := await self._channel.receive(), End):
            if isinstance(message, bytes):
                self._voice += self._journal.heard(message)
            elif isinstance(message, ExtractStatus):
                self._journal.tracked(message)
                self.target, self.talkers = message.target, message.talkers
                self.warnings, self.echo = message.warnings, message.echo
            elif isinstance(message, Locked):
                self._journal.locked(message.talker)
                if self._lock_answer is not None and not self._lock_answer.done():
                    self._lock_answer.set_result(message.talker)
        if message.reason != "source_ended":
            raise UnreachableError(f"the service ended the stream early ({message.reason})")

    def _take_voice(self) -> Samples:
        voice = pcm.decode(bytes(self._voice), self._encoding)
        self._voice.clear()
        return voice
