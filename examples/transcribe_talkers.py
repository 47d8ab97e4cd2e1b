"""Print who says what, with Whisper. Each talker is heard apart, also where two overlap.

pip install ".[whisper]"
halfbeam demo --everyone
python examples/transcribe_talkers.py
"""

import argparse
import asyncio
import os
import sys

import numpy as np
from transcribe import load_whisper

from halfbeam_service.client import AsyncClient, RefusedError, ServiceError

CHUNK_MS = 100
# In chunks. `speaking` comes a little after the first word, so a turn begins before it.
LEAD_IN, PAUSE, LONGEST = 6, 4, 200
MOST_TURNS = 8  # that Whisper may be behind


async def turns(stream, is_speaking):
    """Yield each turn's first second and its samples."""
    chunks, spoken_until = [], 0

    def take():
        turn = np.concatenate(chunks)
        chunks.clear()
        return (stream.position - len(turn)) / stream.sample_rate, turn

    async for chunk in stream:
        chunks.append(chunk)
        if is_speaking():
            spoken_until = len(chunks)
        if not spoken_until:
            del chunks[:-LEAD_IN]
        elif len(chunks) in (spoken_until + PAUSE, LONGEST):
            spoken_until = 0
            yield take()
    if spoken_until:
        yield take()


async def follow(client, name, speaking, waiting):
    try:
        async with client.listen(target=name, chunk_ms=CHUNK_MS, gain="auto") as stream:
            async for second, turn in turns(stream, lambda: speaking[name]):
                if waiting.full():
                    print("(skipped a turn: try --model openai/whisper-tiny)", file=sys.stderr)
                else:
                    waiting.put_nowait((second, name, turn))
    except RefusedError as error:  # The talker has gone already.
        print(f"({error})", file=sys.stderr)


async def print_turns(whisper, waiting):
    while True:
        second, name, turn = await waiting.get()
        text = (await asyncio.to_thread(whisper, turn))["text"].strip()
        print(f"[{int(second // 60)}:{int(second % 60):02}] {name}: {text}", flush=True)
        waiting.task_done()


async def main(client, whisper):
    if not (await client.status()).everyone:
        await client.keep_everyone()
    speaking, waiting = {}, asyncio.Queue(MOST_TURNS)
    async with asyncio.TaskGroup() as jobs:
        printing = jobs.create_task(print_turns(whisper, waiting))
        async with asyncio.TaskGroup() as listeners, client.events() as events:
            # A service with --wait-for-client starts its source for the first listener.
            async with client.listen(target="microphone"):
                pass
            print("Listening. Press Ctrl-C to stop.", file=sys.stderr)
            known = set()
            async for event in events:
                name = event.target
                speaking[name] = event.speaking
                if event.type == "removed":
                    known.discard(name)
                elif name.startswith("talker-") and name not in known:
                    known.add(name)
                    listeners.create_task(follow(client, name, speaking, waiting))
        await waiting.join()
        printing.cancel()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Print a transcript by talker, with Whisper.")
    parser.add_argument("--model", default="openai/whisper-base")
    parser.add_argument("--language", default="en")
    parser.add_argument("--url", default="127.0.0.1:8765")
    arguments = parser.parse_args()

    try:
        client = AsyncClient(arguments.url, os.environ.get("HALFBEAM_TOKEN"))
        asyncio.run(main(client, load_whisper(arguments.model, arguments.language)))
    except* ServiceError as errors:
        error = errors
        while isinstance(error, ExceptionGroup):
            error = error.exceptions[0]
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(1) from None
    except* KeyboardInterrupt:
        pass
