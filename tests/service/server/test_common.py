import asyncio
import contextlib
import gc
import weakref

import numpy as np

from halfbeam_service.server.routes.common import first_of


def test_what_a_failed_job_held_is_freed_without_the_garbage_collector():
    held = []

    async def disconnect():
        state = np.zeros(1)
        held.append(weakref.ref(state))
        raise ConnectionError

    async def serve():
        with contextlib.suppress(ConnectionError):
            await first_of(disconnect(), asyncio.Event().wait())

    gc.disable()
    try:
        asyncio.run(serve())
        assert held[0]() is None
    finally:
        gc.enable()
