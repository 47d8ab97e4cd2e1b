import asyncio
import threading

from halfbeam_service.server.loop import SharedLoop
from tests.support.service import wait_until


def test_another_thread_stands_in_only_while_the_loop_sleeps_and_can_wake_it():
    async def run():
        loop, woken, tried = asyncio.get_running_loop(), asyncio.Event(), threading.Event()
        callers = []

        def work():
            callers.append(threading.current_thread())
            woken.set()

        def stand_in():
            callers.append(loop.run_if_asleep(work))
            tried.set()
            wait_until(lambda: loop.run_if_asleep(work))

        (thread := threading.Thread(target=stand_in)).start()
        tried.wait()
        await woken.wait()  # No timer is set, so nothing else would end this.
        assert callers == [False, thread]

    with asyncio.Runner(loop_factory=SharedLoop) as runner:
        runner.run(run())
