import threading
import time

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


def test_the_shortcut_is_taken_only_past_an_idle_consumer_and_keeps_the_order():
    queue, order, threads = AudioQueue(10**6), [], set()

    def take(item):
        order.append(item.captured_at)
        if item.captured_at % 50 == 0:  # The consumer wakes, and must wait for this to return.
            queue.request(lambda: order.append("request"))
            time.sleep(0.002)
        threads.add(threading.current_thread())
        order.append("done")

    def consume():
        while not isinstance(item := queue.get(), End):
            take(item) if isinstance(item, Audio) else item()

    queue.shortcut = take
    queue.put(Audio(np.zeros((1, 1)), 0))
    assert not order
    (consumer := threading.Thread(target=consume)).start()
    for number in range(1, 500):
        (queue.put if number % 2 else queue.put_or_drop)(Audio(np.zeros((1, 1)), number))
        if number % 7 == 0:
            time.sleep(0.002)
    queue.put(End("source_ended"))
    consumer.join()
    assert [each for each in order if each != "request"][::2] == list(range(500))
    assert all(order[at - 1] == "done" for at, each in enumerate(order) if each == "request")
    assert threads == {consumer, threading.current_thread()}
