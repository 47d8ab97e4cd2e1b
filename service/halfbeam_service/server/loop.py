"""An event loop that another thread can stand in for, since waking it costs more than most work."""

import asyncio
import selectors
import sys
import threading
from collections.abc import Callable
from typing import Any


class _Selector(selectors.DefaultSelector):
    """The loop's thread holds `turn` at all times but while it sleeps here."""

    def __init__(self) -> None:
        super().__init__()
        self.turn = threading.Lock()
        self.turn.acquire()

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout == 0:
            return super().select(0)
        self.turn.release()
        try:
            return super().select(timeout)
        finally:
            self.turn.acquire()


class SharedLoop(asyncio.SelectorEventLoop):
    """Needs epoll or kqueue, which notice a socket that is added while they wait."""

    def __init__(self) -> None:
        selector = _Selector()
        self._turn, self._is_lent = selector.turn, False
        super().__init__(selector)

    def run_if_asleep(self, callback: Callable[[], None]) -> bool:
        """From another thread: call it here and now, with the loop kept asleep, or return False.

        It may write to transports and set events. It must not set timers or start tasks.
        """
        if self.get_debug() or not self._turn.acquire(blocking=False):
            return False
        try:
            self._is_lent = True
            callback()
        finally:
            self._is_lent = False
            self._turn.release()
        return True

    def call_soon(self, *arguments: Any, **options: Any) -> asyncio.Handle:  # type: ignore[override]
        schedule = super().call_soon_threadsafe if self._is_lent else super().call_soon
        return schedule(*arguments, **options)


def new_loop() -> asyncio.AbstractEventLoop:
    return asyncio.new_event_loop() if sys.platform == "win32" else SharedLoop()
