"""Do memory and delay stay flat while clients come and go?

`halfbeam demo` runs with one listener that stays, whose delay is measured. Around it, 40 others of
random formats stay a few seconds each and vanish without a close frame, and one in ten stops
reading first. A remote array connects again and again, and a second target comes and goes.
"""

import argparse
import asyncio
import gc
import random
from collections import Counter

from loopback import Listener, RemoteArray, Service, median_and_p99, print_header, print_row

from halfbeam_service.wire.requests import STREAM_RATES

VISITORS = 40
ROWS = 10


async def keep_visiting(service, epoch, visits, choice):
    while True:
        query = (
            f"target={choice.choice(['main', 'microphone'])}&gain={choice.choice([0, 0, 'auto'])}"
            f"&sample_rate={choice.choice(STREAM_RATES)}&chunk_ms={choice.choice([10, 20, 100])}"
        )
        listener = await Listener.join(service, epoch, query)
        try:
            await asyncio.sleep(choice.uniform(0, 6))
            if choice.random() < 0.1:
                listener.transport.pause_reading()
                await asyncio.sleep(12)
        finally:
            listener.transport.abort()
        visits["clients"] += 1


async def keep_extracting(service, array, visits):
    while True:
        await array.stream(service, seconds=5)
        visits["clients"] += 1


async def keep_steering(service):
    while True:
        for method, body in (("PUT", b'{"azimuth": -40}'), ("DELETE", None)):
            await service.request(method, "/v1/targets/guest", body)
            await asyncio.sleep(3)


async def soak(service, array, minutes):
    epoch = await service.stream_epoch()
    steady = await Listener.join(service, epoch)
    await asyncio.sleep(1)
    before = await service.metrics()
    visits = Counter()
    print_header(
        *("Minute", "Clients gone", "Service, MB", "Open files"),
        *("Median delay, ms", "99th percentile, ms", "Gaps"),
    )
    async with asyncio.TaskGroup() as group:
        jobs = [keep_visiting(service, epoch, visits, random.Random(n)) for n in range(VISITORS)]
        jobs += [keep_extracting(service, array, visits), keep_steering(service)]
        tasks = [group.create_task(job) for job in jobs]
        for row in range(1, ROWS + 1):
            del steady.delays[:]
            await asyncio.sleep(60 * minutes / ROWS)
            now = await service.metrics()
            print_row(
                f"{row * minutes / ROWS:.3g}",
                visits["clients"],
                f"{now['process_resident_memory_bytes'] / 1e6:.1f}",
                f"{now['process_open_fds']:.0f}",
                *(f"{delay:.1f}" for delay in median_and_p99(steady.delays)),
                steady.gaps,
            )
        for task in tasks:
            task.cancel()

    await asyncio.sleep(2)
    after = await service.metrics()
    names = ("listeners", "duplex_streams", "tasks", "process_open_fds")
    left = ", ".join(f"{name} {after[name] - before[name]:.0f}" for name in names)
    print(f"\nLeft over once the visitors had gone: {left}.")
    steady.transport.abort()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    minutes = parser.parse_args().minutes
    array = RemoteArray()
    gc.freeze()  # A pause of the clients would count as the service's delay.
    with Service("demo") as service:
        asyncio.run(soak(service, array, minutes))


if __name__ == "__main__":
    main()
