"""Gives each stream a worker. A stream has one job under way at most, so no queue can grow."""

import asyncio
import itertools
import math
import os
import pickle
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from halfbeam_service.server.workers import child
from halfbeam_service.server.workers.jobs import Jobs

# One interpreter's lock has room for about this many. Past it they are worth a process's memory.
STREAMS_ON_THREADS = 16
STREAMS_A_PROCESS = 8
# A stream stays in its process, so it takes spare ones for the system to even out the cores.
PROCESSES_A_CORE = 2

Submit = Callable[..., asyncio.Future[Any]]


class _Threads:
    def __init__(self, count: int) -> None:
        self._executor, self._jobs = ThreadPoolExecutor(count, "duplex"), Jobs()

    def submit(self, *job: object) -> asyncio.Future[Any]:
        return asyncio.wrap_future(self._executor.submit(self._jobs.do, *job))  # type: ignore[arg-type]

    async def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)


class _Process:
    def __init__(
        self, process: asyncio.subprocess.Process, on_failure: Callable[[BaseException], None]
    ) -> None:
        self._process, self._on_failure = process, on_failure
        self._waiting: deque[asyncio.Future[Any]] = deque()
        self._reader = asyncio.create_task(self._read())

    def submit(self, *job: object) -> asyncio.Future[Any]:
        """If the process has died, the future is never done, and the service is ending."""
        assert self._process.stdin
        self._waiting.append(future := asyncio.get_running_loop().create_future())
        if not self._reader.done():
            self._process.stdin.write(pickle.dumps(job))
        return future

    async def close(self) -> None:
        self._reader.cancel()
        with suppress(ProcessLookupError):
            self._process.kill()
        await self._process.wait()

    async def _read(self) -> None:
        answers = self._process.stdout
        assert answers
        with suppress(asyncio.IncompleteReadError):
            while True:
                (length,) = child.LENGTH.unpack(await answers.readexactly(child.LENGTH.size))
                result, error = pickle.loads(await answers.readexactly(length))
                if not (future := self._waiting.popleft()).cancelled():
                    future.set_exception(error) if error else future.set_result(result)
        code = await self._process.wait()
        self._on_failure(RuntimeError(f"a worker process of /v1/extract ended with code {code}"))


class Pool:
    def __init__(
        self, most_streams: int, has_source: bool, on_failure: Callable[[BaseException], None]
    ) -> None:
        self._cores = max(1, _count_cores() - has_source)  # A source keeps one to itself.
        self._most_streams, self._on_failure = most_streams, on_failure
        self._microphones: dict[_Threads | _Process, int] = {}
        self._numbers = itertools.count()

    async def start(self) -> None:
        """Call it once the kernels are in the cache. It returns when every worker has them."""
        if self._most_streams <= STREAMS_ON_THREADS or _count_cores() == 1:
            self._microphones[_Threads(self._cores)] = 0
            return
        pipe = asyncio.subprocess.PIPE
        needed = math.ceil(self._most_streams / STREAMS_A_PROCESS)
        for _ in range(min(needed, PROCESSES_A_CORE * self._cores)):
            process = await asyncio.create_subprocess_exec(
                sys.executable, "-P", "-m", child.__name__, stdin=pipe, stdout=pipe
            )
            self._microphones[_Process(process, self._on_failure)] = 0
        for worker in self._microphones:
            await worker.submit(-1, "drop")

    @contextmanager
    def worker_for(self, microphones: int) -> Iterator[Submit]:
        """Yields a function that takes the rest of what `Jobs.do` takes, for a new stream."""
        worker = min(self._microphones, key=self._microphones.__getitem__)
        stream, last = next(self._numbers), None

        def submit(*job: object) -> asyncio.Future[Any]:
            nonlocal last
            last = worker.submit(stream, *job)
            return asyncio.shield(last)

        self._microphones[worker] += microphones
        try:
            yield submit
        finally:
            self._microphones[worker] -= microphones
            if last is not None:  # On threads, a drop could overtake a start.
                last.add_done_callback(partial(self._drop, worker, stream))

    def _drop(self, worker: _Threads | _Process, stream: int, last: asyncio.Future[Any]) -> None:
        if not last.cancelled():
            last.exception()  # Its client may have left before seeing it.
        if worker in self._microphones:
            worker.submit(stream, "drop")

    async def close(self) -> None:
        while self._microphones:
            await self._microphones.popitem()[0].close()


def _count_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
