"""A service on loopback, and clients that measure it. Shared by the service's benchmarks.

Run by itself, it measures the delay from standard input to a client, for two lengths of chunk.
Delay is the age of a chunk's oldest sample when it arrives, so it includes the chunk's length.
All delays are in milliseconds.
"""

import argparse
import asyncio
import contextlib
import json
import os
import re
import secrets
import subprocess
import sys
import tempfile
import time
import urllib.request
from array import array
from pathlib import Path

import numpy as np
from websockets.asyncio.client import connect
from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.uri import parse_uri

from halfbeam_service.demo import scene
from halfbeam_service.wire import pcm

HOST = "127.0.0.1"
CHANNELS = [*range(1, 9), *range(57, 65)]
BLOCK_SECONDS = 0.02
SHORT_BLOCK_MS = 4
START_SECONDS = 600
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@contextlib.contextmanager
def environment_of(commit):
    """An environment in which Python imports halfbeam as it was at this commit."""
    with tempfile.TemporaryDirectory() as folder:
        export = ["git", "-C", Path(__file__).parents[1], "archive", commit, "core", "service"]
        found = subprocess.run(export, capture_output=True)
        if found.returncode:
            sys.exit(f"Cannot read the commit {commit}: {found.stderr.decode().strip()}")
        subprocess.run(["tar", "-xC", folder], input=found.stdout, check=True)
        yield os.environ | {"PYTHONPATH": f"{folder}/core{os.pathsep}{folder}/service"}


class Service:
    """A `halfbeam` process on a free port, which ends with the `with` block."""

    def __init__(self, *arguments, environment=None):
        self._environment = environment
        self._token = secrets.token_hex(8)
        program = Path(sys.executable).with_name("halfbeam")
        self._command = [program, *arguments, "--host", HOST, "--port", "0", "--token", self._token]

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            log = stack.enter_context(tempfile.NamedTemporaryFile())
            process = subprocess.Popen(
                self._command, stdin=subprocess.PIPE, stderr=log, env=self._environment
            )
            self.pid = process.pid
            self.stdin = stack.enter_context(process).stdin
            stack.callback(process.terminate)
            deadline = time.monotonic() + START_SECONDS
            while "Ready" not in (printed := Path(log.name).read_text()):
                if process.poll() is not None or time.monotonic() > deadline:
                    sys.exit(f"The service did not start:\n{printed}")
                time.sleep(0.1)
            self.port = int(re.search(rf"http://{HOST}:(\d+)", printed)[1])
            self._stop = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stop.close()

    def url(self, path, query="", scheme="ws"):
        return f"{scheme}://{HOST}:{self.port}{path}?token={self._token}&{query}"

    def resident_mb(self, field="VmRSS"):
        """VmHWM is the peak."""
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(re.search(rf"{field}:\s+(\d+) kB", status)[1]) * 1024 / 1e6

    async def request(self, method, path, body=None):
        request = urllib.request.Request(self.url(path, scheme="http"), body, method=method)
        return await asyncio.to_thread(lambda: DIRECT.open(request, timeout=60).read().decode())

    async def metrics(self):
        """The unlabelled metrics, by their names after `halfbeam_`. `process_*` needs Linux."""
        text = await self.request("GET", "/metrics")
        found = re.findall(r"^halfbeam_(\w+) (\S+)$", text, re.MULTILINE)
        return {name: float(value) for name, value in found}

    async def stream_epoch(self):
        """The Unix time at which the stream's first sample was captured."""
        estimates = []
        while len(estimates) < 20:
            await asyncio.sleep(0.05)
            async with connect(self.url("/v1/events"), proxy=None) as events:
                event = json.loads(await events.recv())
            if event["position"]:
                estimates.append(event["time"] - event["position"] / 16_000)
        return min(estimates)  # A time stamp can be late, but never early.


class Listener(asyncio.Protocol):
    """Has no task or queue of its own, so that hundreds of them cost less than the service."""

    def __init__(self, url, epoch):
        self._websocket = ClientProtocol(parse_uri(url))
        self._epoch = epoch
        self.delays = array("f")
        self.gaps = 0
        self.connected = True

    @classmethod
    async def join(cls, service, epoch, query=""):
        listener = cls(service.url("/v1/stream", query), epoch)
        await asyncio.get_running_loop().create_connection(lambda: listener, HOST, service.port)
        return listener

    def connection_made(self, transport):
        self.transport = transport
        self._websocket.send_request(self._websocket.connect())
        self._flush()

    def connection_lost(self, error):
        self.connected = False

    def data_received(self, data):
        now = time.time()
        self._websocket.receive_data(data)
        for event in self._websocket.events_received():
            if isinstance(event, Frame) and event.opcode is Opcode.BINARY:
                self.delays.append(1000 * (now - self._epoch - self._position / self._rate))
                self._position += len(event.data) // self._sample_bytes
            elif isinstance(event, Frame) and event.opcode is Opcode.TEXT:
                self._read_message(json.loads(event.data))
        self._flush()

    def _read_message(self, message):
        if message["type"] == "start":
            self._position, self._rate = message["position"], message["sample_rate"]
            self._sample_bytes = pcm.sample_bytes(message["encoding"])
        elif message["type"] == "gap":
            self._position += message["samples"]
            self.gaps += 1
        else:
            self.connected = False

    def _flush(self):
        for data in self._websocket.data_to_send():
            self.transport.write(data)


class RemoteArray:
    """Sends 16 channels of the demo's scene to /v1/extract in real time, as 48 kHz pcm_s16le."""

    def __init__(self):
        self._blocks = scene_blocks(BLOCK_SECONDS)
        self._start = {
            "type": "start",
            "sample_rate": scene.SCENE_RATE,
            "positions": scene.positions()[np.array(CHANNELS) - 1].tolist(),
            "azimuth": 40,
        }

    async def stream(self, service, seconds, after=0.0):
        """Return the delay of each frame of voice. Raises if any of the voice is missing."""
        await asyncio.sleep(after)
        blocks = round(seconds / BLOCK_SECONDS)
        options = {"proxy": None, "ping_interval": None, "close_timeout": 0.1}
        async with connect(service.url("/v1/extract"), **options) as websocket:
            await websocket.send(json.dumps(self._start))
            await websocket.recv()
            began = time.monotonic()
            delays, samples = [], 0
            async with asyncio.TaskGroup() as group:
                group.create_task(self._send(websocket, blocks, began))
                async for voice in websocket:
                    if isinstance(voice, bytes):
                        delays.append(1000 * (time.monotonic() - began - samples / 16_000))
                        samples += len(voice) // 2
        if samples != round(blocks * BLOCK_SECONDS * 16_000):
            raise RuntimeError(f"/v1/extract returned {samples} samples for {seconds} s")
        return delays

    async def _send(self, websocket, blocks, began):
        for number in range(blocks):
            await asyncio.sleep(began + (number + 1) * BLOCK_SECONDS - time.monotonic())
            await websocket.send(self._blocks[number % len(self._blocks)])
        await websocket.send('{"type": "end"}')


def scene_blocks(seconds, channels=CHANNELS, rate=scene.SCENE_RATE):
    """The demo's scene as blocks of pcm_s16le. It has nothing over 8 kHz to alias."""
    sound = scene.mix_16_bit(channels)[:: scene.SCENE_RATE // rate].astype("<i2")
    frames = round(seconds * rate)
    return [sound[first : first + frames].tobytes() for first in range(0, len(sound), frames)]


def stdin_to_client_delays_ms(seconds=30, chunk_ms=SHORT_BLOCK_MS):
    """An array of each chunk's delay, from standard input to a client.

    16 channels at 48 kHz go in, 4 ms at a time, and the voice comes out, with tracking on.
    A block is written when its last frame is due, and a late write counts as delay.
    """
    blocks = scene_blocks(SHORT_BLOCK_MS / 1000)
    options = ("--array", "grid-8+8", "--azimuth", "40", "--input-rate", str(scene.SCENE_RATE))

    def write(stdin, epoch):
        for number in range(round(1000 * seconds / SHORT_BLOCK_MS)):
            time.sleep(max(0, epoch + (number + 1) * SHORT_BLOCK_MS / 1000 - time.time()))
            stdin.write(blocks[number % len(blocks)])
            stdin.flush()

    async def listen(service):
        epoch = time.time() + 1  # Time for the listener to join.
        listener = await Listener.join(service, epoch, f"chunk_ms={chunk_ms}")
        await asyncio.to_thread(write, service.stdin, epoch)
        await asyncio.sleep(0.5)
        listener.transport.abort()
        if listener.gaps or len(listener.delays) < 1000 * (seconds - 0.06) / chunk_ms:
            raise RuntimeError("some of the voice did not arrive")
        return np.array(listener.delays)

    with Service("serve", "-", *options) as service:
        return asyncio.run(listen(service))


def median_and_p99(delays):
    return np.percentile(delays, [50, 99]) if len(delays) else np.full(2, np.inf)


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*titles):
    print_row(*titles)
    print("|" + "--:|" * len(titles))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    seconds = parser.parse_args().seconds
    print_header("chunk_ms", "Median delay, ms", "99th percentile, ms")
    for chunk_ms in (SHORT_BLOCK_MS, 20):
        delays = stdin_to_client_delays_ms(seconds, chunk_ms)
        print_row(chunk_ms, *(f"{delay:.1f}" for delay in median_and_p99(delays)))


if __name__ == "__main__":
    main()
