"""Whether a large array's packets all arrive: 64 channels at 48 kHz, over UDP on loopback.

The demo's scene is sent in real time as 24-bit PCM, behind a 32-bit counter, with one listener.
Exits with 1 if anything was lost. Needs Linux and an idle machine.
"""

import argparse
import asyncio
import re
import socket
import sys
import time

import numpy as np
from load import usage_of
from loopback import HOST, Listener, Service, print_header, print_row

from halfbeam_service.demo import scene

RATE, CHANNELS, PACKET_FRAMES = 48_000, 64, 7
PACKET_BYTES = PACKET_FRAMES * CHANNELS * 3


def send(port, audio, packets):
    """Send whatever is due, about every millisecond."""
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.connect((HOST, port))
        began = time.monotonic()
        for number in range(packets):
            if (early := began + number * PACKET_FRAMES / RATE - time.monotonic()) > 0:
                time.sleep(early + 0.001)
            start = number % (len(audio) // PACKET_BYTES) * PACKET_BYTES
            sender.send(number.to_bytes(4, "little") + audio[start : start + PACKET_BYTES])


async def measure(service, audio, seconds):
    source = re.search(rf"udp://{HOST}:(\d+)", await service.request("GET", "/v1/status"))
    listener = await Listener.join(service, time.time())
    packets, before = round(seconds * RATE / PACKET_FRAMES), usage_of(service)[0]
    await asyncio.to_thread(send, int(source[1]), audio, packets)
    await asyncio.sleep(0.5)
    cores = (usage_of(service)[0] - before) / seconds
    metrics = await service.request("GET", "/metrics")
    listener.transport.abort()
    played = float(re.search(r'packets_total{fate="played"} (\S+)', metrics)[1])
    lost_seconds = sum(map(float, re.findall(r"halfbeam_lost_seconds_total{.*} (\S+)", metrics)))
    print_header("Packets sent", "Packets lost", "Audio lost, s", "Service, cores")
    print_row(packets, round(packets - played), f"{lost_seconds:.3f}", f"{cores:.2f}")
    return played == packets and not lost_seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    seconds = parser.parse_args().seconds
    sound = np.ascontiguousarray(scene.mix_16_bit(), "<i2").view(np.uint8).reshape(-1, 2)
    audio = np.pad(sound, [(0, 0), (1, 0)]).tobytes()
    with Service(
        *("serve", f"udp://{HOST}:0", "--array", "grid-8x8", "--input-rate", str(RATE)),
        *("--input-encoding", "pcm_s24le", "--input-header", "4", "--input-counter", "0:u32le"),
    ) as service:
        sys.exit(not asyncio.run(measure(service, audio, seconds)))


if __name__ == "__main__":
    main()
