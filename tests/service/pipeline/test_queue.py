import threading

import numpy as np

from halfbeam_service.pipeline.queue import MAX_REQUESTS, AudioQueue
from halfbeam_service.stream.changes import Gap, Mute
from halfbeam_service.stream.items import Audio, End


def audio(frames):
    return Audio(np.zeros((frames, 2), np.float32), 0.0)


def test_a_full_queue_turns_its_audio_into_gaps_and_keeps_the_order():
    queue, newest = AudioQueue(100), audio(10)
    for item in [audio(30), audio(30), Mute(True), Gap(7, "device_lost"), audio(40), newest]:
        queue.put_or_drop(item)
    assert [queue.get() for _ in range(4)] == [
        Gap(60, "capture_overflow"),
        Mute(True),
        Gap(7, "device_lost"),
        Gap(40, "capture_overflow"),
    ]
    assert queue.get() is newest


def test_a_consumer_that_never_comes_leaves_one_gap_not_many():
    queue = AudioQueue(10)
    for _ in range(1000):
        queue.put_or_drop(audio(10))
    assert queue.get() == Gap(9990, "capture_overflow")


def blocked_writer(queue):
    queue.put(audio(10))
    writer = threading.Thread(target=queue.put, args=[audio(1)], daemon=True)
    writer.start()
    writer.join(0.1)
    assert writer.is_alive()
    return writer


def test_put_waits_for_room():
    queue = AudioQueue(10)
    writer = blocked_writer(queue)
    queue.get()
    writer.join(30)
    assert len(queue.get().block) == 1


def test_the_end_frees_a_waiting_writer_and_refuses_requests():
    queue = AudioQueue(10)
    writer = blocked_writer(queue)
    queue.put(End("shutdown"))
    writer.join(30)
    assert not writer.is_alive()
    assert not queue.request(print)
    assert len(queue.get().block) == 10
    assert queue.get() == End("shutdown")


def test_requests_go_first_and_are_bounded():
    queue = AudioQueue(10)
    queue.put(audio(5))
    assert all(queue.request(print) for _ in range(MAX_REQUESTS))
    assert not queue.request(print)
    assert queue.get() is print
