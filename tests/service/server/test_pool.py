import asyncio
import os
import signal
import threading

import pytest

from halfbeam_service.server.refusal import Full
from halfbeam_service.server.service import Service
from halfbeam_service.server.settings import ServerSettings
from halfbeam_service.server.workers import pool
from halfbeam_service.server.workers.jobs import Jobs


@pytest.mark.parametrize("on_threads", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_frozen_worker_frees_its_streams_and_is_replaced(monkeypatch, on_threads):
    thaw = threading.Event()
    monkeypatch.setattr(pool, "FROZEN_SECONDS", 1)
    monkeypatch.setattr(pool, "count_cores", lambda: 2)
    monkeypatch.setattr(pool, "STREAMS_ON_THREADS", int(on_threads))
    monkeypatch.setattr(Jobs, "do", lambda _, stream, name: name == "flush" and thaw.wait())

    async def run():
        service = Service(None, ServerSettings(max_duplex=1))
        await service.start()
        workers = service.workers
        try:
            if not on_threads:
                os.kill(workers._workers[0]._process.pid, signal.SIGSTOP)
            with workers.worker_for(4) as first, workers.worker_for(4) as second:
                with pytest.raises(Full, match="stopped answering"):
                    await first("flush")
                assert not service.ready
                with pytest.raises(Full, match="stopped answering"):
                    await second("drop")
            while not service.ready:
                await asyncio.sleep(0.02)
            with workers.worker_for(4) as third:
                await third("drop")
        finally:
            thaw.set()
            await workers.close()
        assert service.failure is None

    asyncio.run(run())
