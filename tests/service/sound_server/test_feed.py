"""The pipe alone, with a reader by a simulated clock."""

import os
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from halfbeam_service.sound_server.feed import Feed

RATE, BLOCK = 16_000, 320


@pytest.fixture
def pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    pipe = os.open(tmp_path / "pipe", os.O_RDWR | os.O_NONBLOCK)
    yield pipe
    os.close(pipe)


def read(pipe, samples=1 << 16):
    with suppress(BlockingIOError):
        return np.frombuffer(os.read(pipe, 4 * samples), "<f4")
    return np.zeros(0, np.float32)


def counting(blocks):
    """Each sample is its own index."""
    return np.arange(blocks * BLOCK, dtype=np.float32).reshape(blocks, BLOCK)


@pytest.mark.parametrize("follow", [False, True])
def test_a_reader_that_takes_everything_gets_it_exactly(pipe, follow):
    feed, voice, heard = Feed(pipe, RATE, follow=follow), counting(300), []
    for block in voice:
        feed.write(block)
        heard.append(read(pipe))
    assert_array_equal(heard, voice)


def test_with_no_reader_only_the_newest_is_kept(pipe):
    os.write(pipe, bytes(400))
    feed, voice = Feed(pipe, RATE, follow=False), counting(300)
    assert not len(read(pipe))
    for block in voice:
        feed.write(block)
    assert_array_equal(read(pipe), voice.ravel()[-round(0.07 * RATE) :])


@pytest.mark.parametrize("ppm", [-2000, 2000])
def test_under_drift_the_delay_stays_and_nothing_is_cut(pipe, ppm):
    """Three minutes drift as far as an hour at 100 ppm."""
    feed, quantum, cycles = Feed(pipe, RATE, follow=True), 341, 0
    jitter, heard, delays = np.random.default_rng(0), [], []
    for count, block in enumerate(counting(9000), 1):
        now = count * BLOCK + jitter.uniform(0, 80)
        while (cycles + 1) * quantum * (1 + ppm * 1e-6) < now:
            cycles += 1
            piece = read(pipe, quantum)
            if now > 10 * RATE:
                assert len(piece) == quantum
                heard.append(piece)
                delays.append((now - piece[-1]) / RATE)
        feed.write(block)
    assert max(delays) < 0.11
    assert np.ptp(np.diff(np.concatenate(heard))) <= 0.5


def test_the_backlog_of_a_burst_is_gone_within_seconds(pipe):
    feed, voice = Feed(pipe, RATE, follow=True), counting(220)
    for number, block in enumerate(voice):
        feed.write(block)
        if number >= 9:
            heard = read(pipe, BLOCK)
    assert voice[-1, -1] - heard[-1] < 0.06 * RATE
