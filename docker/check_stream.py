"""Wait for the demo at URL to be ready, and check two seconds of its voice. Usage: URL TOKEN"""

import sys
import time
from urllib.request import ProxyHandler, build_opener

import numpy as np
from websockets.sync.client import connect

url, token = sys.argv[1:]

deadline = time.monotonic() + 300
while True:
    try:
        build_opener(ProxyHandler({})).open(f"{url}/readyz", timeout=10).close()
        break
    except OSError as error:
        if time.monotonic() > deadline:
            sys.exit(f"the service did not become ready: {error}")
        time.sleep(0.1)

stream = f"{url.replace('http', 'ws', 1)}/v1/stream?encoding=pcm_f32le&chunk_ms=100&token={token}"
with connect(stream, proxy=None) as socket:
    start, *chunks = (socket.recv(30) for _ in range(21))
voice = np.frombuffer(b"".join(chunks), "<f4")
if not ('"start"' in start and len(voice) == 32_000 and 0.001 < voice.std() < 0.5):
    sys.exit(f"that is not the demo's voice: {start}, {len(voice)} samples, RMS {voice.std()}")
