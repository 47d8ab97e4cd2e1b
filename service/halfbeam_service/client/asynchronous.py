"""The client for asyncio."""

import asyncio
import ssl
from collections.abc import Callable
from typing import Unpack

from numpy.typing import ArrayLike

from halfbeam_service.client import control
from halfbeam_service.client.address import DEFAULT_URL, parse_address
from halfbeam_service.client.control import AimFields, Sector
from halfbeam_service.client.events import AsyncEvents
from halfbeam_service.client.remote import AsyncRemoteExtractor
from halfbeam_service.client.retry import RECONNECT_S
from halfbeam_service.client.stream import AsyncStream, Gap, StreamOptions
from halfbeam_service.client.transport import Transport
from halfbeam_service.wire.pcm import Encoding
from halfbeam_service.wire.requests import MAIN_TARGET
from halfbeam_service.wire.status import SoundMap, Status, TalkerStatus


class AsyncClient:
    """`Client` for asyncio: the same methods, to be awaited or entered with `async with`."""

    def __init__(
        self,
        url: str = DEFAULT_URL,
        token: str | None = None,
        *,
        tls_context: ssl.SSLContext | None = None,
    ) -> None:
        self._transport = Transport(parse_address(url, token), tls_context)

    def listen(
        self,
        *,
        on_gap: Callable[[Gap], object] | None = None,
        fill_gaps: bool = False,
        reconnect_s: float = RECONNECT_S,
        **options: Unpack[StreamOptions],
    ) -> AsyncStream:
        return AsyncStream(self._transport, options, on_gap, fill_gaps, reconnect_s)

    def events(
        self, *, talkers: bool = False, reconnect_s: float = RECONNECT_S, wake: bool = False
    ) -> AsyncEvents:
        return AsyncEvents(self._transport, talkers, reconnect_s, wake)

    def extract(
        self,
        positions: ArrayLike,
        sample_rate: int,
        *,
        encoding: Encoding = "pcm_f32le",
        references: int = 0,
        denoise: bool = False,
        reconnect_s: float = RECONNECT_S,
        output_rate: int = 16_000,
        **aim: Unpack[AimFields],
    ) -> AsyncRemoteExtractor:
        fields = dict(
            aim, sample_rate=sample_rate, encoding=encoding, references=references, denoise=denoise
        )
        fields["output_rate"] = output_rate
        return AsyncRemoteExtractor(self._transport, positions, fields, reconnect_s)

    async def status(self) -> Status:
        return await asyncio.to_thread(control.status, self._transport)

    async def talkers(self) -> list[TalkerStatus]:
        return (await self.status()).talkers

    async def sound_map(self) -> SoundMap:
        return await asyncio.to_thread(control.sound_map, self._transport)

    async def steer(self, target: str = MAIN_TARGET, **aim: Unpack[AimFields]) -> None:
        await asyncio.to_thread(control.steer, self._transport, target, aim)

    async def lock(
        self, target: str = MAIN_TARGET, *, talker: int | None = None
    ) -> TalkerStatus | None:
        return await asyncio.to_thread(control.lock, self._transport, target, talker)

    async def turn(self, degrees: float) -> None:
        await asyncio.to_thread(control.turn, self._transport, degrees)

    async def keep_everyone(self, enabled: bool = True, **sector: Unpack[Sector]) -> None:
        await asyncio.to_thread(control.keep_everyone, self._transport, enabled, sector)

    async def remove(self, target: str) -> None:
        await asyncio.to_thread(control.remove, self._transport, target)

    async def mute(self, muted: bool = True) -> None:
        await asyncio.to_thread(control.mute, self._transport, muted)
