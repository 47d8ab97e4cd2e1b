"""What this computer plays, read from real PulseAudio and real PipeWire."""

import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from scipy.signal import correlate

from halfbeam_service.errors import InputError
from halfbeam_service.sound_server import WithPlayback
from halfbeam_service.stream.items import Audio
from tests.support.service import wait_until
from tests.support.sounds import noise_frames

RATE = 48_000
MUSIC = noise_frames(RATE // 2, channels=2)


class Counter:
    """A live source whose one channel counts its frames."""

    name, sample_rate, channels, paced = "a counter", RATE, 1, True
    frames = 0

    def run(self, outlet, stop):
        began, size = time.monotonic(), round(outlet.block_seconds * RATE)
        while not stop.wait(began + (self.frames + size) / RATE - time.monotonic()):
            block = np.arange(self.frames, self.frames + size, dtype=np.float32)[:, None]
            outlet.put_or_drop(Audio(block, began + self.frames / RATE))
            self.frames += size


class Kept(list):
    block_seconds = 0.02
    put_or_drop = list.append

    def frames(self, start=0):
        return np.concatenate([np.zeros((0, 3)), *(audio.block for audio in self[start:])])


@contextmanager
def capturing():
    counter, kept, stop = Counter(), Kept(), threading.Event()
    source = WithPlayback(counter)
    thread = threading.Thread(target=source.run, args=[kept, stop])
    thread.start()
    try:
        wait_until(lambda: kept)
        yield source, kept
    finally:
        stop.set()
        thread.join()
    assert kept.frames()[:, 0].tolist() == list(range(counter.frames))


def wait_to_hear(server, kept):
    """Tried again, as a busy machine can make the sound server itself drop audio."""

    def is_heard():
        start = len(kept)
        server.play(MUSIC)
        played = len(kept)
        wait_until(lambda: len(kept) > played + 15)
        heard = kept.frames(start)[:, 1:]
        return all(
            correlate(heard[:, side], MUSIC[:, side]).max() > 0.6 * (MUSIC[:, side] ** 2).sum()
            for side in (0, 1)
        )

    wait_until(is_heard)


def test_it_follows_the_default_output_in_stereo(server):
    with capturing() as (source, kept):
        assert source.channels == 3
        wait_to_hear(server, kept)
        headphones = server.add_output("headphones")
        wait_to_hear(server, kept)
        server.pactl("unload-module", headphones)
        wait_to_hear(server, kept)
        assert source.warnings == []


def test_without_the_server_the_microphones_go_on_beside_zeros(server):
    with capturing() as (source, kept):
        server.stop()
        (alert,) = wait_until(lambda: source.warnings)
        assert alert.code == "playback_lost"
        start = len(kept)
        wait_until(lambda: len(kept) > start + 10)
        assert not kept.frames(start)[:, 1:].any()

        server.start()
        wait_to_hear(server, kept)
        assert source.warnings == []


def test_with_no_server_the_message_says_what_to_start(no_server):
    with pytest.raises(
        InputError, match=r"--reference playback.*no sound server.*Start PulseAudio"
    ):
        WithPlayback(Counter())
