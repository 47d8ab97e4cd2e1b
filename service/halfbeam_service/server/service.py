"""What the routes share, and its life from compiling to the last `end`."""

import asyncio
import threading
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib.metadata import version

from halfbeam.limits import OUTPUT_RATE
from halfbeam_service.pipeline.compiling import compile_kernels
from halfbeam_service.pipeline.threads import Pipeline, UnavailableError
from halfbeam_service.server.activity import Activity
from halfbeam_service.server.fanout.hub import Hub
from halfbeam_service.server.fanout.relay import Relay
from halfbeam_service.server.refusal import Refusal
from halfbeam_service.server.settings import ServerSettings
from halfbeam_service.server.workers.pool import Pool
from halfbeam_service.stream.items import EndReason
from halfbeam_service.wire.messages import End
from halfbeam_service.wire.requests import StreamRequest
from halfbeam_service.wire.status import Status

POLL_SECONDS = 0.01
REFRESH_SECONDS = 0.25
# A resampled chunk ends just after a block and waits for the next, so that must be short.
BLOCKS_IN_A_RESAMPLED_CHUNK = 5


@dataclass
class Totals:
    """What the routes count for the metrics."""

    refusals: int = 0
    slow_client_gaps: int = 0
    slow_client_seconds: float = 0.0
    duplex_seconds: float = 0.0


class Service:
    """Lives on the event loop. With no pipeline it serves only /v1/extract."""

    def __init__(self, pipeline: Pipeline | None, settings: ServerSettings) -> None:
        self.pipeline = pipeline
        self.settings = settings
        has_high_band = bool(pipeline and pipeline.setup.has_high_band)
        self.hub = Hub(settings, self._tell_pipeline, has_high_band)
        self._high_bands: set[str] = set()
        self._denoised: set[str] = set()
        self.relay = Relay(pipeline, self.hub, self._end, self._fail) if pipeline else None
        self.totals = Totals()
        self.activity = Activity()
        self.version = version("halfbeam")
        self.duplex_streams = self.duplex_microphones = 0
        self.workers = Pool(settings.max_duplex, pipeline is not None, self._fail)
        self.targets_lock = asyncio.Lock()
        self.compiled = asyncio.Event()
        self.ended = asyncio.Event()
        self.failure: BaseException | None = None

    async def start(self) -> None:
        """Start the threads, and return once the kernels are compiled."""
        if self.pipeline and self.relay:
            self._tell_pipeline()
            self.pipeline.start(self.relay)
            while not self.pipeline.status().ready and self.status().state == "starting":
                await asyncio.sleep(POLL_SECONDS)
        else:
            # Not the loop's executor, which would have to finish before the process could exit.
            loop = asyncio.get_running_loop()
            thread = threading.Thread(target=self._compile, args=[loop], daemon=True)
            thread.start()
            while thread.is_alive():
                await asyncio.sleep(POLL_SECONDS)
        await self.workers.start()
        self.compiled.set()

    async def stop(self) -> None:
        if self.pipeline:
            await asyncio.to_thread(self.pipeline.stop)
        self._end("shutdown")

    def source(self) -> Pipeline:
        if self.pipeline is None:
            raise Refusal("this service has no source, so it offers only /v1/extract")
        return self.pipeline

    @property
    def ready(self) -> bool:
        if self.ended.is_set() or self.workers.is_recovering:
            return False
        return self.pipeline.status().ready if self.pipeline else self.compiled.is_set()

    async def refresh(self) -> None:
        """The pipeline works out levels and warnings only when they are asked for."""
        if self.pipeline and self.compiled.is_set():
            with suppress(UnavailableError, TimeoutError):
                await asyncio.wait_for(asyncio.wrap_future(self.pipeline.report()), REFRESH_SECONDS)

    def status(self) -> Status:
        clients = len(self.hub.listeners) + self.duplex_streams
        if self.pipeline is None:
            return Status(
                state="running" if self.compiled.is_set() else "starting",
                clients=clients,
                version=self.version,
            )
        status = self.pipeline.status()
        channels = [{"number": n, **asdict(health)} for n, health in status.channels.items()]
        ours = {
            "clients": clients,
            "version": self.version,
            "input_rate": self.pipeline.setup.sample_rate,
            "channels": channels,
            "positions": self.pipeline.setup.array.positions.tolist(),
            "source": self.pipeline.network.name if self.pipeline.network else None,
            "position": self.hub.position,
            "max_targets": self.settings.max_targets,
        }
        return Status.model_validate(vars(status) | ours, from_attributes=True)

    def _tell_pipeline(self) -> None:
        """Have it make the blocks and the voices that the listeners need, and no more."""
        pipeline = self.source()
        pipeline.want_chunks(map(_longest_block_ms, self.hub.listeners.values()))
        denoised = {format.target for format in self.hub.encoders if format.denoised}
        if denoised != self._denoised:
            self._denoised = denoised
            pipeline.also_denoise(denoised)
        high_bands = {format.key for format in self.hub.encoders if format.is_full_band}
        if high_bands != self._high_bands:
            self._high_bands = high_bands
            pipeline.also_high_band(high_bands)

    def _compile(self, loop: asyncio.AbstractEventLoop) -> None:
        try:
            compile_kernels()
        except Exception as error:
            loop.call_soon_threadsafe(self._fail, error)

    def _end(self, reason: EndReason) -> None:
        self.ended.set()
        self.hub.close(End(reason=reason))

    def _fail(self, error: BaseException) -> None:
        self.failure = self.failure or error
        self._end("shutdown")


def _longest_block_ms(request: StreamRequest) -> float:
    if request.sample_rate == OUTPUT_RATE:
        return request.chunk_ms
    return request.chunk_ms / BLOCKS_IN_A_RESAMPLED_CHUNK
