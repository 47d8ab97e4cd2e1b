"""A service's voice as the input of a Pipecat pipeline. It needs `halfbeam[pipecat]`."""

import asyncio
import math
from typing import Any, Unpack

try:
    from pipecat.frames.frames import (
        CancelFrame,
        EndFrame,
        EndWorkerFrame,
        InputAudioRawFrame,
        StartFrame,
    )
    from pipecat.transports.base_input import BaseInputTransport
    from pipecat.transports.base_transport import TransportParams
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"{error}; install Pipecat with `pip install 'halfbeam[pipecat]'`", name=error.name
    ) from None

from halfbeam_service.client import AsyncClient, ServiceError
from halfbeam_service.client.address import DEFAULT_URL, parse_address
from halfbeam_service.client.stream import StreamOptions
from halfbeam_service.wire import pcm

__all__ = ["HalfbeamInput"]

# Between the end of a service's source and the next try, which a new service answers.
RESTART_SECONDS = 1.0


class HalfbeamInput(BaseInputTransport):  # type: ignore[misc]
    """Pushes the voice at the pipeline's input rate, and waits for a service that is away.

    `url`, `token` and the options are those of `Client` and its `listen`, but the gain is "auto"
    unless it is given. A refusal, as of a wrong token, is reported and ends the pipeline.
    """

    def __init__(
        self, url: str = DEFAULT_URL, token: str | None = None, **options: Unpack[StreamOptions]
    ) -> None:
        given = {"gain": "auto", **parse_address(url, token).stream_options, **options}
        rate = given.pop("sample_rate", None)
        super().__init__(TransportParams(audio_in_enabled=True, audio_in_sample_rate=rate))
        self._client = AsyncClient(url, token)
        self._options = given
        self._receiving: asyncio.Task[None] | None = None

    async def start(self, frame: StartFrame) -> None:
        await super().start(frame)
        await self.set_transport_ready(frame)
        self._receiving = self._receiving or self.create_task(self._receive())

    async def stop(self, frame: EndFrame) -> None:
        await self._hang_up()
        await super().stop(frame)

    async def cancel(self, frame: CancelFrame) -> None:
        await self._hang_up()
        await super().cancel(frame)

    async def cleanup(self) -> None:
        await self._hang_up()
        await super().cleanup()

    async def _hang_up(self) -> None:
        receiving, self._receiving = self._receiving, None
        if receiving:
            await self.cancel_task(receiving)

    async def _receive(self) -> None:
        rate = self.sample_rate
        options: Any = {**self._options, "sample_rate": rate}
        try:
            while True:
                async with self._client.listen(reconnect_s=math.inf, **options) as stream:
                    async for block in stream:
                        audio = pcm.encode(block, "pcm_s16le")
                        await self.push_audio_frame(InputAudioRawFrame(audio, rate, 1))
                options.pop("since", None)
                await asyncio.sleep(RESTART_SECONDS)
        except (ServiceError, ValueError) as error:
            await self.push_error(f"halfbeam: {error}")
            await self.push_frame(EndWorkerFrame(reason=str(error)))
