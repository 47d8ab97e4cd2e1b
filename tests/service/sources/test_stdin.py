import os
import threading

import numpy as np
import pytest

from halfbeam_service.pipeline.queue import AudioQueue
from halfbeam_service.sources.stdin import StdinSource


@pytest.mark.parametrize("blocking", [True, False])
def test_each_whole_frame_is_passed_on_at_once(blocking, caplog):
    read_end, write_end = os.pipe()
    os.set_blocking(read_end, blocking)
    queue = AudioQueue(1000)
    source = StdinSource(16_000, 2, "pcm_s16le", read_end)
    thread = threading.Thread(target=source.run, args=[queue, threading.Event()], daemon=True)
    thread.start()
    data = np.array([16384, -16384, 8192, -32768, 1], "<i2").tobytes()

    os.write(write_end, data[:5])
    assert queue.get().block.tolist() == [[0.5, -0.5]]
    os.write(write_end, data[5:])
    assert queue.get().block.tolist() == [[0.25, -1.0]]

    os.close(write_end)
    thread.join(30)
    os.close(read_end)
    assert "2 bytes into a frame of 4" in caplog.text


def test_short_writes_are_joined_until_a_block_is_full(monkeypatch):
    read_end, write_end = os.pipe()
    os.write(write_end, bytes(4 * 800))
    os.close(write_end)
    read = os.read
    monkeypatch.setattr(os, "read", lambda descriptor, size: read(descriptor, min(size, 4 * 80)))
    queue = AudioQueue(1000)
    queue.block_seconds = 0.02
    StdinSource(16_000, 2, "pcm_s16le", read_end).run(queue, threading.Event())
    os.close(read_end)
    assert [len(queue.get().block) for _ in range(4)] == [80, 80, 320, 320]
