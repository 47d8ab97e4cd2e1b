"""How many listeners, and how many duplex streams, one process holds. Takes under four minutes.

Each count is raised until it is no longer held: until a client loses audio, or the 99th percentile
of the delay passes 150 ms. The clients share the machine, so their CPU is shown too.
"""

import argparse
import asyncio
import gc
import resource
import time

import numpy as np
from loopback import Listener, RemoteArray, Service, median_and_p99, print_header, print_row

LISTENERS = [1, 50, 200, 400, 600, 800, 1200]
DUPLEX_STREAMS = [1, 4, 8, 12, 16, 24, 32, 48, 64]
HELD_MS = 150
SETTLE_SECONDS = 1
COLUMNS = (
    *("Median delay, ms", "99th percentile, ms"),
    *("Service, cores", "Service, MB", "Clients, cores", "Held"),
)


async def measure_usage(service, seconds):
    """The service's cores and megabytes, and this process's cores, as cells."""
    before = await service.metrics()
    began, own = time.monotonic(), time.process_time()
    await asyncio.sleep(seconds)
    after = await service.metrics()
    elapsed = time.monotonic() - began
    used = after["process_cpu_seconds_total"] - before["process_cpu_seconds_total"]
    return (
        f"{used / elapsed:.2f}",
        f"{after['process_resident_memory_bytes'] / 1e6:.0f}",
        f"{(time.process_time() - own) / elapsed:.2f}",
    )


def report(count, delays, usage, whole=True):
    median, worst = median_and_p99(delays)
    held = whole and worst <= HELD_MS
    print_row(count, f"{median:.0f}", f"{worst:.0f}", *usage, "yes" if held else "no")
    return held


async def load_listeners(service, counts, seconds):
    print("\n`halfbeam demo`, default format, beside one listener that has stopped reading:\n")
    print_header("Listeners", *COLUMNS)
    epoch = await service.stream_epoch()
    stalled = await Listener.join(service, epoch)
    stalled.transport.pause_reading()
    listeners = []
    for count in counts:
        joining = [Listener.join(service, epoch) for _ in range(count - len(listeners))]
        listeners += await asyncio.gather(*joining)
        await asyncio.sleep(SETTLE_SECONDS)
        for listener in listeners:
            del listener.delays[:]
        usage = await measure_usage(service, seconds)
        delays = np.concatenate([listener.delays for listener in listeners])
        whole = all(each.connected and each.delays and not each.gaps for each in listeners)
        if not report(count, delays, usage, whole):
            break
    for listener in (stalled, *listeners):
        listener.transport.abort()


async def load_duplex(service, counts, seconds):
    print("\n`halfbeam serve` with no source; 16 channels at 48 kHz in blocks of 20 ms:\n")
    print_header("Duplex streams", *COLUMNS)
    array = RemoteArray()
    for count in counts:
        # Real arrays are not in step, so the starts are spread out.
        starts = np.random.default_rng(0).uniform(0, SETTLE_SECONDS, count)
        streams = asyncio.gather(
            *(array.stream(service, seconds + SETTLE_SECONDS, after) for after in starts)
        )
        await asyncio.sleep(SETTLE_SECONDS)
        usage = await measure_usage(service, seconds)
        if not report(count, np.concatenate(await streams), usage):
            break


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="for each count")
    parser.add_argument("--listeners", type=int, nargs="+", default=LISTENERS, metavar="N")
    parser.add_argument("--duplex", type=int, nargs="+", default=DUPLEX_STREAMS, metavar="N")
    arguments = parser.parse_args()
    listeners, duplex = sorted(arguments.listeners), sorted(arguments.duplex)
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, listeners[-1] + 256), hard))
    gc.freeze()  # A pause of the clients would count as the service's delay.

    with Service("demo", "--max-listeners", str(listeners[-1] + 1)) as service:
        asyncio.run(load_listeners(service, listeners, arguments.seconds))
    with Service("serve", "--max-duplex", str(2 * duplex[-1])) as service:
        asyncio.run(load_duplex(service, duplex, arguments.seconds))


if __name__ == "__main__":
    main()
