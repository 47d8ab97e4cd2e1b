"""Real PortAudio on a card with a real ring. In a process of its own, as ALSA is set up once."""

import json
import os
import signal
import subprocess
import sys
import time
from itertools import pairwise

import pytest

from tests.support.mock_card import MockCard
from tests.support.pages import ROOT, blocks
from tests.support.service import HALFBEAM, WAIT_SECONDS

# Captures until standard input closes. Prints each item's time with a gap's reason, or with a
# block's length and the numbers of its first and last frame.
CAPTURE = """
import json, sys, threading, time, types
from halfbeam_service.sources.device import DeviceSource

items, stop, first = [], threading.Event(), threading.Event()
def keep(item):
    items.append((time.monotonic(), item))
    first.set()
outlet = types.SimpleNamespace(block_seconds=float(sys.argv[1]), put_or_drop=keep)
thread = threading.Thread(target=DeviceSource(sys.argv[2], None, 16).run, args=[outlet, stop])
thread.start()
first.wait()
print(flush=True)
sys.stdin.read()
stop.set()
thread.join()
def describe(block):
    return [len(block), float(block[0, 0] * 32768), float(block[-1, -1] * 32768)]
print(json.dumps([(at, getattr(it, "reason", None) or describe(it.block)) for at, it in items]))
"""


def capture(card, block_seconds, pauses, name="card"):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = [sys.executable, "-c", CAPTURE, str(block_seconds), name]
    with subprocess.Popen(command, env=os.environ | card.variables, **pipes) as process:
        try:
            assert process.stdout.readline()
            for pause in pauses:
                process.send_signal(signal.SIGSTOP)
                time.sleep(pause)
                process.send_signal(signal.SIGCONT)
                time.sleep(0.15)
            return json.loads(process.communicate(timeout=WAIT_SECONDS)[0])
        finally:
            process.kill()


def losses(items, block_frames):
    """How long the process had been held up before each gap. Elsewhere no frame may be missing."""
    held_up, expected = [], None
    for index, (at, item) in enumerate(items[:-1]):
        if isinstance(item, str):
            assert item == "capture_overflow"
            held_up.append(at - items[max(index - 2, 0)][0])
            expected = None
        elif not isinstance(items[index + 1][1], str):  # a pause within a read is flagged late
            frames, first, last = item
            assert frames == block_frames or index < 3  # the first ones find the chunks' phase
            assert expected in (None, first)
            assert last == (first + frames - 1) % 32768
            expected = (last + 1) % 32768
    return held_up


@pytest.mark.parametrize(("sample_format", "block_frames"), [("S32_LE", 192), ("S24_LE", 960)])
def test_short_pauses_lose_nothing_and_a_long_one_is_a_gap(tmp_path, sample_format, block_frames):
    card = MockCard(tmp_path, sample_format)
    items = capture(card, block_frames / 48_000, [0.05] * 5 + [0.3, 0])

    assert card.period_and_ring() == (192, 32 * 192)
    held_up = losses(items, block_frames)
    assert max(held_up) >= 0.29
    assert min(held_up) > 0.1  # a busy machine may stretch a short pause into a long one
    assert not isinstance(items[-1][1], str)


@pytest.mark.slow
@pytest.mark.parametrize("ppm", [0, 200_000])
def test_the_manuals_asoundrc_joins_two_cards(tmp_path, ppm):
    card, (asoundrc,) = MockCard(tmp_path), blocks(ROOT / "docs/devices.md", "conf")
    card.join_two(asoundrc, ppm)
    items = [item for _, item in capture(card, 0.02, [0] * (14 if ppm else 3), "both")]

    # No sample is added or dropped to keep the cards in step, until the faster one's ring is full.
    audio = [item for item in items if not isinstance(item, str)]
    offsets = [(last - first - frames + 1) % 32768 for frames, first, last in audio]
    assert set(offsets) == {1000}
    assert not ppm or any(isinstance(a, str) and a != b for a, b in pairwise(items))


def test_a_format_that_nothing_converts_gets_one_line_with_a_cure(tmp_path):
    card = MockCard(tmp_path, "S24_LE", has_plug=False)
    command = [*HALFBEAM, "serve", "--device", "0", "--array", "uma-16"]
    done = subprocess.run(
        command, env=os.environ | card.variables, capture_output=True, timeout=WAIT_SECONDS
    )
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert b"S24_LE" in line
    assert b"arecord" in line
