"""When a connection is tried again, and for how long."""

import asyncio
import logging
import math
import random
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

from halfbeam_service.client.errors import BusyError, UnreachableError
from halfbeam_service.wire.messages import End

RECONNECT_S = 10.0
FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.1, 2.0
# A refusal costs the service little, and behind a load balancer the next replica may have room.
LONGEST_BUSY_PAUSE_S = 0.5

Result = TypeVar("Result")

_log = logging.getLogger(__name__)


class Retry:
    """With infinite `seconds` it never gives up, so it also waits for a service to (re)start."""

    def __init__(self, seconds: float) -> None:
        if math.isnan(seconds):
            raise ValueError("the time to reconnect must be a number of seconds, or inf")
        self._seconds = seconds
        self.stopped = False

    def outlasts(self, end: End) -> bool:
        return end.reason == "shutdown" and self._seconds == math.inf

    async def first(self, connect: Callable[[], Awaitable[Result]]) -> Result:
        """A wrong address is told at once, but a full service is waited for."""
        try:
            return await connect()
        except UnreachableError as error:
            if not (isinstance(error, BusyError) or self._seconds == math.inf):
                raise
            return await self.again(connect, error)

    async def again(
        self, connect: Callable[[], Awaitable[Result]], loss: UnreachableError
    ) -> Result:
        if self._seconds <= 0:
            raise loss
        limit = "" if self._seconds == math.inf else f" for up to {self._seconds:g} s"
        _log.warning("%s; trying again%s", loss, limit)
        pause, last = FIRST_PAUSE_S, loss
        with suppress(TimeoutError):
            async with asyncio.timeout(self._seconds if limit else None):
                while not self.stopped:
                    # At random, so that the clients of one replica do not all come back together.
                    await asyncio.sleep(pause * random.uniform(1, 1.5))
                    try:
                        return await connect()
                    except UnreachableError as error:
                        last = error
                    is_busy = isinstance(last, BusyError)
                    pause = min(2 * pause, LONGEST_BUSY_PAUSE_S if is_busy else LONGEST_PAUSE_S)
        if isinstance(last, BusyError):
            raise BusyError(f"{last} (tried for {self._seconds:g} s)")
        raise UnreachableError(f"{loss}, and it did not come back in {self._seconds:g} s")
