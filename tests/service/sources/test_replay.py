import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from halfbeam_service.pipeline.queue import AudioQueue
from halfbeam_service.sources.replay import ReplaySource, read_with_changes
from halfbeam_service.stream.changes import Gap, Mute
from halfbeam_service.stream.items import Audio, End


class CountingReader:
    """Frame n holds n."""

    sample_rate = 8_000
    channels = 1

    def __init__(self, frames):
        self._samples = np.arange(frames, dtype=np.float32)[:, None]
        self._next = 0

    def read(self, frames):
        block = self._samples[self._next : self._next + frames]
        self._next += len(block)
        return block

    def rewind(self):
        self._next = 0


def replay(source, most=1000):
    """Return the source's items, stopping it after `most`."""
    queue, stop, items = AudioQueue(10**6), threading.Event(), []
    queue.block_seconds = 0.01
    thread = threading.Thread(
        target=lambda: (source.run(queue, stop), queue.put(End("source_ended"))), daemon=True
    )
    thread.start()
    while len(items) < most and not isinstance(item := queue.get(), End):
        items.append(item)
    stop.set()
    thread.join(30)
    assert not thread.is_alive()
    return items


def samples(items):
    return np.concatenate([item.block[:, 0] for item in items if isinstance(item, Audio)])


def test_changes_come_at_their_frames_and_none_past_the_end():
    gap = Gap(5, "device_lost")
    script = [(0, Mute(True)), (3, Mute(False)), (3, gap), (9, gap), (10, Mute(True))]
    items = read_with_changes(CountingReader(9), script, 4)
    lengths = [len(item) if isinstance(item, np.ndarray) else item for item in items]
    assert lengths == [Mute(True), 3, Mute(False), gap, 4, 2, gap]


def test_a_replay_is_never_ahead_of_the_clock():
    began = time.monotonic()
    items = replay(ReplaySource(CountingReader(2000), "take"))
    assert time.monotonic() - began >= 0.25
    np.testing.assert_array_equal(samples(items), np.arange(2000))


def test_a_replay_that_was_held_up_keeps_its_capture_times():
    times = []

    def put(audio):
        times.append(audio.captured_at)
        time.sleep(0.3)

    ReplaySource(CountingReader(160), "take").run(
        SimpleNamespace(put=put, block_seconds=0.01), threading.Event()
    )
    assert times[1] - times[0] == pytest.approx(0.01, abs=0.15)


def test_blocks_follow_the_outlet_and_end_10_ms_after_the_chunks():
    lengths, outlet = [], SimpleNamespace(block_seconds=0.004)

    def put(audio):
        lengths.append(len(audio.block))
        outlet.block_seconds = 0.004 if len(lengths) < 2 else 0.02

    outlet.put = put
    ReplaySource(CountingReader(480), "take").run(outlet, threading.Event())
    assert lengths == [16, 32, 32, 160, 160, 80]


def test_a_loop_repeats_the_script_and_has_no_gap_at_the_seam():
    script, at_seam = [(80, Mute(True))], [Mute(False)]
    source = ReplaySource(CountingReader(100), "take", loop=True, script=script, at_seam=at_seam)
    items = replay(source, 9)
    assert [item for item in items if isinstance(item, Mute)] == [Mute(True), Mute(False)] * 2
    np.testing.assert_array_equal(samples(items), np.arange(200) % 100)


@pytest.mark.parametrize("frames", [1, 7])
def test_a_tiny_loop_comes_in_whole_blocks(frames):
    items = replay(ReplaySource(CountingReader(frames), "take", loop=True), 5)
    heard = samples(items)
    assert len(heard) >= 4 * 80
    np.testing.assert_array_equal(heard, np.arange(len(heard)) % frames)


def test_an_empty_loop_ends():
    assert replay(ReplaySource(CountingReader(0), "take", loop=True)) == []
