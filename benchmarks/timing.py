"""Measures whichever halfbeam is on the path, by its public API. `speed.py` runs it.

It answers each pickled (function name, arguments) on standard input with a pickled result.
"""

import asyncio
import pickle
import sys
import time

import numpy as np
from loopback import Listener, Service, scene_blocks
from threadpoolctl import threadpool_limits

import halfbeam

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


def whole_process():
    """Cores and resident bytes of `halfbeam serve`, with 16 channels at 48 kHz and one listener."""
    blocks = scene_blocks(BLOCK_SECONDS)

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
        return spent / SERVE_SECONDS, after["process_resident_memory_bytes"]

    options = "--array", "grid-8+8", "--azimuth", "40", "--input-rate", "48000"
    with Service("serve", "-", *options) as service:
        return asyncio.run(measure(service))


def main():
    functions = {each.__name__: each for each in (halfbeam.warm_up, call_seconds, whole_process)}
    with threadpool_limits(1):
        while sys.stdin.buffer.peek():
            name, arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(functions[name](**arguments), sys.stdout.buffer)
            sys.stdout.flush()


if __name__ == "__main__":
    main()
