"""The encoder's arithmetic and the outboxes' rules, with a clock that the test moves."""

import asyncio
import math

import numpy as np
import pytest

from halfbeam.limits import DENOISE_DELAY
from halfbeam_service import demo
from halfbeam_service.server.fanout.encoder import Encoder, Format
from halfbeam_service.server.fanout.hub import Hub
from halfbeam_service.server.fanout.outbox import MAX_WAITING_EVENTS, AudioOutbox, EventOutbox
from halfbeam_service.server.settings import ServerSettings
from halfbeam_service.wire import pcm
from halfbeam_service.wire.messages import End, Error, Gap
from halfbeam_service.wire.requests import STREAM_RATES, StreamRequest

END = End(reason="source_ended")
CHUNK = bytes(640)  # 20 ms in the default format


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def never_at_once(chunk):
    return False


def take_all(outbox):
    async def take():
        items = []
        while not isinstance(item := await outbox.get(), End | Error):
            items.append(item)
        return items

    return asyncio.run(take())


def tone(first, samples, rate):
    return (0.5 * np.sin(2 * np.pi * 440 * np.arange(first, first + samples) / rate)).astype("f4")


@pytest.mark.parametrize("rate", STREAM_RATES)
def test_an_encoder_keeps_the_streams_time_across_a_late_start_and_a_gap(rate):
    encoder = Encoder(Format("main", 0.0, rate, "pcm_f32le"), 1237)
    outbox = AudioOutbox(
        StreamRequest(sample_rate=rate, encoding="pcm_f32le", chunk_ms=1000), never_at_once, Clock()
    )
    encoder.outboxes.add(outbox)
    start = encoder.output_position
    encoder.audio(np.ones(37, np.float32), 1200)  # from before the encoder's start
    encoder.audio(tone(1237, 3001, 16000), 1237)
    encoder.gap(5011, "device_lost")
    encoder.audio(tone(5011, 3002, 16000), 5011)
    encoder.close(END)

    before, gap, after = take_all(outbox)
    before, after = pcm.decode(before, "pcm_f32le"), pcm.decode(after, "pcm_f32le")
    resumed = start + len(before) + gap.samples
    positions = [start, start + len(before), resumed, resumed + len(after)]
    assert positions == [math.ceil(n * rate / 16000) for n in (1237, 4238, 5011, 8013)]
    for first, heard in ((start, before), (resumed, after)):
        error = heard - tone(first, len(heard), rate)
        assert abs(error[200:-200]).max() < 0.005


def test_a_denoised_encoder_is_counted_at_its_own_time_across_a_gap():
    encoder = Encoder(Format("main", 0.0, 16000, "pcm_f32le", denoised=True), 1000)
    outbox = AudioOutbox(StreamRequest(encoding="pcm_f32le", chunk_ms=1000), never_at_once, Clock())
    encoder.outboxes.add(outbox)
    start = encoder.output_position
    encoder.voices({"main:denoised": tone(1000 - DENOISE_DELAY, 500, 16000)}, 1000, True)
    encoder.gap(2000, "device_lost")
    encoder.voices({"microphone": np.ones(300, np.float32)}, 2000, True)
    encoder.close(END)

    before, gap, after = take_all(outbox)
    np.testing.assert_array_equal(pcm.decode(before, "pcm_f32le"), tone(start, 500, 16000))
    assert (gap.samples, encoder.output_position, any(after)) == (500, 2300, False)


def test_automatic_gain_lifts_a_target_only_once_it_speaks():
    faint = demo.speech()["woman"][: 5 * 16000].astype(np.float32) / 100

    def gain(speaking):
        hub = Hub(ServerSettings(), lambda: None)
        request = StreamRequest(gain="auto", encoding="pcm_f32le")
        outbox = AudioOutbox(request, never_at_once, Clock())
        with hub.listener(request, outbox):
            hub.voices({"main": faint}, 0, speaking)
            hub.close(END)
        return pcm.decode(b"".join(take_all(outbox)), "pcm_f32le").std() / faint.std()

    assert gain({"main"}) > 5
    assert gain({"guest"}) == pytest.approx(1, abs=0.01)


def test_a_stalled_listener_gets_one_gap_for_each_reason_and_then_live_audio():
    clock = Clock()
    outbox = AudioOutbox(StreamRequest(), never_at_once, clock)
    outbox.put_gap(Gap(samples=7, reason="capture_overflow"))
    for _ in range(1500):
        outbox.put_audio(CHUNK)
        clock.now += 0.02
        assert not outbox.needs_time()  # A source in real time never waits.
    assert asyncio.run(outbox.get()) == Gap(samples=7, reason="capture_overflow")
    assert asyncio.run(outbox.get()) == Gap(samples=1500 * 320, reason="slow_client")
    outbox.put_audio(b"\1" * 640)
    outbox.close(END)
    assert take_all(outbox) == [b"\1" * 640]


def test_a_fast_source_waits_for_a_listener_only_until_it_is_late():
    clock = Clock()
    outbox = AudioOutbox(StreamRequest(), never_at_once, clock)
    outbox.put_audio(CHUNK * 250)
    assert outbox.needs_time()
    clock.now = 2.1
    assert not outbox.needs_time()
    outbox.put_audio(CHUNK * 1000)
    assert not outbox.needs_time()


def test_the_event_queue_is_bounded_and_ends_in_an_error():
    outbox = EventOutbox()
    for number in range(2 * MAX_WAITING_EVENTS):
        outbox.put(number)
    assert take_all(outbox) == list(range(MAX_WAITING_EVENTS))


def test_a_chunk_sent_at_once_never_overtakes_what_waits():
    async def run():
        at_once = []
        outbox = AudioOutbox(StreamRequest(), lambda chunk: at_once.append(chunk) or True)
        first, second, third = (bytes([n]) * 640 for n in (1, 2, 3))
        outbox.put_audio(first)  # `start` may not have gone out yet
        assert await outbox.get() == first
        getting = asyncio.create_task(outbox.get())
        await asyncio.sleep(0)
        outbox.put_audio(second)
        outbox.put_gap(gap := Gap(samples=1, reason="device_lost"))
        outbox.put_audio(third)
        assert [*at_once, await getting, await outbox.get()] == [second, gap, third]

    asyncio.run(run())
