"""How many listeners and duplex streams one process holds, and the most memory that it takes.

A count is held if no client loses audio and the 99th percentile of the delay is at most 150 ms.
The clients share the machine, so their CPU is shown too. Needs Linux and an idle machine.
"""

import argparse
import asyncio
import contextlib
import gc
import json
import os
import resource
import time
import tracemalloc
from pathlib import Path

import numpy as np
from loopback import (
    Listener,
    RemoteArray,
    Service,
    environment_of,
    median_and_p99,
    print_header,
    print_row,
)
from websockets.asyncio.client import connect

import halfbeam
from halfbeam import limits
from halfbeam_service.server.settings import ServerSettings

LISTENERS = [1, 50, 200, 400, 600, 800, 1200]
MOST_STREAMS, STREAMS_STEP = 64, 2
HELD_MS = 150
SETTLE_SECONDS = 1
COLUMNS = (
    *("Median delay, ms", "99th percentile, ms"),
    *("Service, cores", "Service, MB", "Clients, cores", "Held"),
)


def usage_of(service):
    """The CPU seconds and resident megabytes of the service and its worker processes."""
    seconds = megabytes = 0
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            fields = path.read_text().rpartition(")")[2].split()
            if service.pid in (int(path.parent.name), int(fields[1])):
                seconds += (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
                megabytes += int(fields[21]) * resource.getpagesize() / 1e6
    return seconds, megabytes


async def measure_usage(service, seconds):
    """The service's cores and megabytes, and this process's cores, as cells."""
    before, began, own = usage_of(service)[0], time.monotonic(), time.process_time()
    await asyncio.sleep(seconds)
    (after, megabytes), elapsed = usage_of(service), time.monotonic() - began
    return (
        f"{(after - before) / elapsed:.2f}",
        f"{megabytes:.0f}",
        f"{(time.process_time() - own) / elapsed:.2f}",
    )


def report(count, delays, usage, whole=True):
    median, worst = median_and_p99(delays)
    held = whole and worst <= HELD_MS
    print_row(count, f"{median:.0f}", f"{worst:.0f}", *usage, "yes" if held else "no")
    return held


async def load_listeners(service, counts, seconds):
    print_header("Listeners", *COLUMNS)
    epoch = await service.stream_epoch()
    stalled = await Listener.join(service, epoch)
    stalled.transport.pause_reading()
    listeners, held = [], 0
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
        held = count
    for listener in (stalled, *listeners):
        listener.transport.abort()
    return held


async def holds_streams(service, array, count, seconds):
    # Real arrays are not in step, so the starts are spread out.
    starts = np.random.default_rng(0).uniform(0, SETTLE_SECONDS, count)
    streams = [
        asyncio.create_task(array.stream(service, seconds + 2 * SETTLE_SECONDS - after, after))
        for after in starts
    ]
    await asyncio.sleep(2 * SETTLE_SECONDS)
    usage = await measure_usage(service, seconds)
    # A service that is a second behind has failed, and need not be waited for.
    done, late = await asyncio.wait(streams, timeout=1)
    for stream in late:
        stream.cancel()
    await asyncio.gather(*late, return_exceptions=True)
    while (await service.metrics())["duplex_streams"]:
        await asyncio.sleep(0.1)
    delays = [] if late else np.concatenate([stream.result() for stream in done])
    return report(count, delays, usage)


async def find_most_streams(service, array, seconds):
    """Bisect, so that five counts are tried."""
    print_header("Duplex streams", *COLUMNS)
    held, failed = 0, MOST_STREAMS
    while failed - held > STREAMS_STEP:
        count = (held + failed) // 2
        if await holds_streams(service, array, count, seconds):
            held = count
        else:
            failed = count
    return held


def compare(arguments, what, title, command, find_most):
    """Now, and at the commit of --against."""
    most = {}
    for name in filter(None, ("Now", arguments.against)):
        print(f"\n{name}: {title}:\n")
        with (
            contextlib.nullcontext() if name == "Now" else environment_of(name) as environment,
            Service(*command, environment=environment) as service,
        ):
            most[name] = asyncio.run(find_most(service))
    print(f"\n{what} held:", "; ".join(f"{name} {count}" for name, count in most.items()))
    if most.get(arguments.against):
        print(f"Ratio: {most['Now'] / most[arguments.against]:.2f}")


def duplex(arguments):
    array = RemoteArray()
    compare(
        arguments,
        "Streams",
        "/v1/extract, with 16 channels at 48 kHz in blocks of 20 ms",
        ("serve", "--max-duplex", str(2 * MOST_STREAMS)),
        lambda service: find_most_streams(service, array, arguments.seconds),
    )


def listeners(arguments):
    counts = sorted(arguments.listeners)
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, counts[-1] + 256), hard))
    compare(
        arguments,
        "Listeners",
        "`halfbeam demo`, default format, beside one listener that has stopped reading",
        ("demo", "--max-listeners", str(counts[-1] + 1)),
        lambda service: load_listeners(service, counts, arguments.seconds),
    )


async def send_the_largest(service):
    """Each client sends two of the longest messages, with every option on."""
    positions = np.random.default_rng(0).uniform(-0.2, 0.2, (16, 3))
    start = {"type": "start", "sample_rate": limits.MAX_RATE - 1, "positions": positions.tolist()}
    start |= {"references": limits.MAX_REFERENCES, "denoise": True, "anyone": True}
    start["encoding"] = "pcm_s32le"
    sound = np.random.default_rng(0).bytes(ServerSettings.max_message_bytes)

    async def stream():
        options = {"proxy": None, "max_queue": None, "ping_interval": None}
        async with connect(service.url("/v1/extract"), **options) as websocket:
            for message in (json.dumps(start), sound, sound, '{"type": "end"}'):
                await websocket.send(message)
            last = [message async for message in websocket][-1]
            if json.loads(last)["type"] != "end":
                raise RuntimeError(last)

    await asyncio.gather(*(stream() for _ in range(ServerSettings.max_duplex)))


def allocated_mb(microphones, filters, **options):
    """What an engine at the costliest rate allocates. Pages that it never touches count too."""
    positions = np.random.default_rng(0).uniform(-0.2, 0.2, (microphones, 3))
    channels = microphones + options.get("references", 0)
    block = np.random.default_rng(0).normal(0, 0.01, (4096, channels)).astype(np.float32)
    tracemalloc.start()
    engine = halfbeam.MultiExtractor(positions, limits.MAX_RATE - 1, **options)
    for number in range(filters):
        engine.steer(str(number), azimuth=40 * number)
    for _ in range(20):
        engine.process(block)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return f"{peak / 1e6:.0f}"


def memory(_):
    halfbeam.warm_up()
    print_header("Microphones", "One target, MB", "9 targets, 4 references and denoising, MB")
    for count in (4, 16, 32, limits.MAX_MICROPHONES):
        options = {"references": limits.MAX_REFERENCES, "denoise": True}
        print_row(count, allocated_mb(count, 1), allocated_mb(count, limits.MAX_TARGETS, **options))
    print("\n`halfbeam serve`, full of arrays of 16 that send the longest messages:\n")
    print_header("Streams", "Idle, MB", "Peak, MB")
    with Service("serve") as service:
        idle = service.resident_mb()
        asyncio.run(send_the_largest(service))
        print_row(ServerSettings.max_duplex, f"{idle:.0f}", f"{service.resident_mb('VmHWM'):.0f}")


def main():
    parts = {part.__name__: part for part in (listeners, duplex, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(parts)}")
    parser.add_argument("--against", metavar="COMMIT", help="also load this commit's service")
    parser.add_argument("--seconds", type=float, default=10, help="for each count")
    parser.add_argument("--listeners", type=int, nargs="+", default=LISTENERS, metavar="N")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part is called {unknown.pop()}; choose from {', '.join(parts)}")
    gc.freeze()  # A pause of the clients would count as the service's delay.
    for name in arguments.parts or parts:
        parts[name](arguments)


if __name__ == "__main__":
    main()
