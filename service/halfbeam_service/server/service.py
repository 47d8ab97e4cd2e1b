"""What the routes share, and its life from compiling to the last `end`."""

import asyncio
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

from halfbeam_service.pipeline import Pipeline
from halfbeam_service.pipeline.compiling import compile_kernels
from halfbeam_service.server.fanout.hub import Hub
from halfbeam_service.server.fanout.relay import Relay
from halfbeam_service.server.metrics import Metrics
from halfbeam_service.server.refusal import Refusal
from halfbeam_service.server.settings import ServerSettings
from halfbeam_service.sources.base import EndReason
from halfbeam_service.wire.messages import End
from halfbeam_service.wire.status import ChannelStatus, Status, TargetStatus

POLL_SECONDS = 0.01


class Service:
    """Lives on the event loop. With no pipeline it serves only /v1/extract."""

    def __init__(self, pipeline: Pipeline | None, settings: ServerSettings) -> None:
        self.pipeline = pipeline
        self.settings = settings
        self.hub = Hub(settings)
        self.relay = Relay(pipeline, self.hub, self._end, self._fail) if pipeline else None
        self.metrics = Metrics(self)
        self.duplex_streams = 0
        # A local source keeps one core to itself.
        workers = max(1, _count_cores() - (pipeline is not None))
        self.duplex_workers = ThreadPoolExecutor(workers, "duplex")
        self.targets_lock = asyncio.Lock()
        self.compiled = asyncio.Event()
        self.ended = asyncio.Event()
        self.failure: BaseException | None = None

    async def start(self) -> None:
        """Start the threads, and return once the kernels are compiled."""
        if self.pipeline and self.relay:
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
        if self.ended.is_set():
            return False
        return self.pipeline.status().ready if self.pipeline else self.compiled.is_set()

    def status(self) -> Status:
        clients = len(self.hub.listeners) + self.duplex_streams
        if self.pipeline is None:
            return Status(
                state="running" if self.compiled.is_set() else "starting", clients=clients
            )
        status = self.pipeline.status()
        return Status(
            state=status.state,
            clients=clients,
            load=status.load,
            muted=status.muted,
            targets={name: TargetStatus(**asdict(state)) for name, state in status.targets.items()},
            channels=[
                ChannelStatus(number=number, **asdict(health))
                for number, health in status.channels.items()
            ],
            positions=self.pipeline.array.positions.tolist(),
            delay_ms=status.delay_ms,
            position=self.hub.position,
        )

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


def _count_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
