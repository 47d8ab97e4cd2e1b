"""Measures whichever halfbeam is on the path, by its public API. `speed.py` runs it.

It answers each pickled (function name, arguments) on standard input with a pickled result.
"""

import asyncio
import contextlib
import os
import pickle
import sys
import tempfile
import time

import numpy as np
from loopback import CHANNELS, Listener, Service, scene_blocks
from threadpoolctl import threadpool_limits

import halfbeam
from halfbeam_service.demo import scene

BLOCK_SECONDS = 0.004
SETTLE_SECONDS, SERVE_SECONDS = 3, 12


def call_seconds(positions, mix, rate, azimuths, everyone=False, **options):
    """The CPU time of each call of 4 ms, or None if this version lacks what is asked for."""
    if (everyone or options) and not hasattr(halfbeam.MultiExtractor, "keep_everyone"):
        return None
    extractor = halfbeam.MultiExtractor(positions, rate, **options)
    for azimuth in azimuths:
        extractor.steer(str(azimuth), azimuth=azimuth)
    if everyone:
        extractor.keep_everyone()
    instants = [time.process_time()]
    for block in mix.reshape(-1, round(BLOCK_SECONDS * rate), mix.shape[1]):
        extractor.process(block)
        instants.append(time.process_time())
    return np.diff(instants)


@contextlib.contextmanager
def serving(channels, rate, **options):
    """`halfbeam serve -`, for these of the demo's 64 microphones."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/mics.csv", scene.positions()[np.array(channels) - 1], delimiter=",")
        flags = "--array", f"{folder}/mics.csv", "--azimuth", "40", "--input-rate", str(rate)
        with Service("serve", "-", *flags, **options) as service:
            yield service


def first_start():
    """Seconds until it is ready with no kernel in the cache, and its peak of megabytes."""
    with tempfile.TemporaryDirectory() as cache:
        began = time.monotonic()
        with serving(CHANNELS, 48_000, environment=os.environ | {"NUMBA_CACHE_DIR": cache}) as cold:
            return time.monotonic() - began, cold.resident_mb("VmHWM")


def whole_process(channels, rate):
    """Cores and peak of megabytes, with one listener."""
    blocks = scene_blocks(BLOCK_SECONDS, channels, rate)

    def write(stdin, first, seconds):
        began = time.monotonic()
        for number in range(round(seconds / BLOCK_SECONDS)):
            time.sleep(max(0, began + (number + 1) * BLOCK_SECONDS - time.monotonic()))
            stdin.write(blocks[round(first / BLOCK_SECONDS) + number])
            stdin.flush()

    async def measure(service):
        listener = await Listener.join(service, epoch=time.time())
        await asyncio.to_thread(write, service.stdin, 0, SETTLE_SECONDS)
        before = await service.metrics()
        await asyncio.to_thread(write, service.stdin, SETTLE_SECONDS, SERVE_SECONDS)
        after = await service.metrics()
        if listener.gaps or not listener.connected or not listener.delays:
            raise RuntimeError("some of the voice did not arrive")
        listener.transport.abort()
        spent = after["process_cpu_seconds_total"] - before["process_cpu_seconds_total"]
        return spent / SERVE_SECONDS, service.resident_mb("VmHWM")

    with serving(channels, rate) as service:
        return asyncio.run(measure(service))


def main():
    offered = halfbeam.warm_up, call_seconds, first_start, whole_process
    functions = {each.__name__: each for each in offered}
    with threadpool_limits(1):
        while sys.stdin.buffer.peek():
            name, arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(functions[name](**arguments), sys.stdout.buffer)
            sys.stdout.flush()


if __name__ == "__main__":
    main()
