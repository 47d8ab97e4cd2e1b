"""Gives each stream a worker. A stream has one job under way at most, so no queue can grow."""

import asyncio
import itertools
import logging
import math
import pickle
import sys
import threading
from collections import deque
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from queue import SimpleQueue
from typing import Any

from halfbeam_service.cores import count_cores
from halfbeam_service.pipeline.compiling import compile_beside_audio
from halfbeam_service.server.refusal import Full
from halfbeam_service.server.workers import child
from halfbeam_service.server.workers.jobs import Jobs

logger = logging.getLogger(__name__)

# One interpreter's lock has room for about this many. Past it they are worth a process's memory.
STREAMS_ON_THREADS = 16
STREAMS_A_PROCESS = 8
# A stream stays in its process, so it takes spare ones for the system to even out the cores.
PROCESSES_A_CORE = 2
# A job is a tenth of a second of audio at most. A worker that takes this long over one is frozen.
FROZEN_SECONDS = 10

Submit = Callable[..., Awaitable[Any]]


class _Threads:
    """Daemons and not an executor, whose threads would have to finish before an exit."""

    def __init__(self, count: int) -> None:
        self._loop, self._jobs, self._count = asyncio.get_running_loop(), Jobs(), count
        self._queue: SimpleQueue[tuple[asyncio.Future[Any], Any] | None] = SimpleQueue()
        for _ in range(count):
            threading.Thread(target=self._work, name="duplex", daemon=True).start()

    def submit(self, *job: object) -> asyncio.Future[Any]:
        self._queue.put((future := self._loop.create_future(), job))
        return future

    async def close(self) -> None:
        for _ in range(self._count):
            self._queue.put(None)

    def _work(self) -> None:
        while waiting := self._queue.get():
            _do_for(waiting[0], partial(self._jobs.do, *waiting[1]))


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
                answer = pickle.loads(await answers.readexactly(length))
                _settle(self._waiting.popleft(), *answer)
        code = await self._process.wait()
        self._on_failure(RuntimeError(f"a worker process of /v1/extract ended with code {code}"))


_Worker = _Threads | _Process


class Pool:
    """A frozen worker is replaced, and its streams are told to try again."""

    def __init__(
        self, most_streams: int, has_source: bool, on_failure: Callable[[BaseException], None]
    ) -> None:
        cores = count_cores()
        self._cores = max(1, cores - has_source)  # A source keeps one to itself.
        self._on_threads = most_streams <= STREAMS_ON_THREADS or cores == 1
        needed = math.ceil(most_streams / STREAMS_A_PROCESS)
        self._count = 1 if self._on_threads else min(needed, PROCESSES_A_CORE * self._cores)
        self._on_failure = on_failure
        self._workers: list[_Worker] = []
        self._microphones: dict[_Worker, int] = {}  # Only the workers that take streams.
        self._replacing: set[asyncio.Task[None]] = set()
        self._references: asyncio.Future[None] | None = None
        self._numbers = itertools.count()

    @property
    def is_recovering(self) -> bool:
        """Whether no worker is left until a frozen one has been replaced."""
        return bool(self._replacing) and not self._microphones

    async def start(self) -> None:
        """Call it once the kernels are in the cache. It returns when every worker has them."""
        await asyncio.gather(*(self._add() for _ in range(self._count)))

    async def prepare_for_references(self) -> None:
        """A service whose own source has none has left those kernels until now."""
        if self._on_threads:
            if self._references is None:
                self._references = asyncio.get_running_loop().create_future()
                work = self._references, compile_beside_audio
                threading.Thread(target=_do_for, args=work, name="compiler", daemon=True).start()
            await asyncio.shield(self._references)

    @contextmanager
    def worker_for(self, microphones: int) -> Iterator[Submit]:
        """Yields a function that takes the rest of what `Jobs.do` takes, for a new stream."""
        if not self._microphones:
            raise _frozen()
        worker = min(self._microphones, key=self._microphones.__getitem__)
        stream, last = next(self._numbers), None

        async def submit(*job: object) -> Any:
            nonlocal last
            if worker not in self._microphones:
                raise _frozen()
            last = worker.submit(stream, *job)
            return await self._result(worker, last)

        self._microphones[worker] += microphones
        try:
            yield submit
        finally:
            if worker in self._microphones:
                self._microphones[worker] -= microphones
            if last is not None:  # On threads, a drop could overtake a start.
                last.add_done_callback(partial(self._drop, worker, stream))

    async def close(self) -> None:
        for task in self._replacing:
            task.cancel()
        self._microphones.clear()
        while self._workers:
            await self._workers.pop().close()

    async def _add(self) -> None:
        worker: _Worker
        if self._on_threads:
            worker = _Threads(self._cores)
        else:
            pipe = asyncio.subprocess.PIPE
            process = await asyncio.create_subprocess_exec(
                sys.executable, "-P", "-m", child.__name__, stdin=pipe, stdout=pipe
            )
            worker = _Process(process, self._on_failure)
        self._workers.append(worker)
        await worker.submit(-1, "drop")
        self._microphones[worker] = 0

    async def _result(self, worker: _Worker, job: asyncio.Future[Any]) -> Any:
        # Counted in steps, so that a service that was itself suspended does not blame the worker.
        for _ in range(FROZEN_SECONDS):
            await asyncio.wait([job], timeout=1)
            if worker not in self._microphones:
                raise _frozen()
            if job.done():
                return job.result()
        logger.warning("a worker of /v1/extract froze for %d s, and is replaced", FROZEN_SECONDS)
        del self._microphones[worker]
        self._replacing.add(task := asyncio.create_task(self._replace(worker)))
        task.add_done_callback(self._replacing.discard)
        raise _frozen()

    async def _replace(self, worker: _Worker) -> None:
        try:
            await worker.close()
            self._workers.remove(worker)
            await self._add()
        except OSError as error:
            self._on_failure(error)

    def _drop(self, worker: _Worker, stream: int, last: asyncio.Future[Any]) -> None:
        if not last.cancelled():
            last.exception()  # Its client may have left before seeing it.
        if worker in self._microphones:
            worker.submit(stream, "drop")


def _frozen() -> Full:
    return Full("a worker of this service has stopped answering and is being replaced; try again")


def _do_for(future: asyncio.Future[Any], work: Callable[[], object]) -> None:
    """Call it on another thread than the future's."""
    answer: tuple[object, Exception | None]
    try:
        answer = work(), None
    except Exception as error:
        answer = None, error
    with suppress(RuntimeError):  # The loop has closed.
        future.get_loop().call_soon_threadsafe(_settle, future, *answer)


def _settle(future: asyncio.Future[Any], result: object, error: Exception | None) -> None:
    if not future.cancelled():
        future.set_exception(error) if error else future.set_result(result)
