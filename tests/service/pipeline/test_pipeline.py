import threading
import time

import numpy as np
import pytest

import halfbeam
from halfbeam import Aim
from halfbeam_service.arrays import load_array
from halfbeam_service.pipeline import threads
from halfbeam_service.pipeline.sink import Sink
from halfbeam_service.pipeline.threads import Pipeline, UnavailableError
from halfbeam_service.stream.changes import Gap, Lock, Mute, Remove, Steer, Turn
from halfbeam_service.stream.items import Alert, Audio
from tests.support.fake_source import ARRAY, FakeSource, KeepingSink, setup_for
from tests.support.service import WAIT_SECONDS, wait_until
from tests.support.sounds import noise_frames


@pytest.fixture
def start():
    started = []

    def start(source=None, muted=False, **options):
        source, sink = source or FakeSource(), KeepingSink()
        pipeline = Pipeline(source, setup_for(source, 30, muted=muted), **options)
        pipeline.start(sink)
        started.append((source, pipeline))
        return source, pipeline, sink

    yield start
    for source, pipeline in started:
        source.end()
        pipeline.stop()


def test_the_output_is_the_extractors(start):
    source, pipeline, sink = start(FakeSource(48_000))
    sound = noise_frames(48_000)
    source.send(*np.split(sound, [1, 200, 20_000]))
    source.end()
    assert sink.outcome() == "source_ended"
    extractor = halfbeam.Extractor(ARRAY.positions, 48_000, azimuth=30)
    expected = np.concatenate([extractor.process(sound), extractor.flush()])
    np.testing.assert_allclose(sink.audio(), expected, atol=1e-6)
    status = pipeline.status()
    assert (status.state, status.ready, status.position) == ("ended", False, 16_000)
    assert list(status.channels) == [1, 2, 3, 4]
    assert status.load > 0


def test_nothing_is_read_or_ready_until_compiled(start, monkeypatch):
    begun, compiled, warm_up = threading.Event(), threading.Event(), halfbeam.warm_up
    monkeypatch.setattr(
        halfbeam, "warm_up", lambda **options: (begun.set(), compiled.wait(), warm_up(**options))
    )
    source, pipeline, _ = start()
    steered = pipeline.submit(Steer("main", Aim(-20)))
    assert begun.wait(WAIT_SECONDS)
    assert (pipeline.status().state, pipeline.status().ready) == ("starting", False)
    assert not source.started.is_set()
    compiled.set()
    steered.result(WAIT_SECONDS)
    assert pipeline.status().ready
    assert pipeline.status().targets["main"].azimuth == pytest.approx(-20)


def test_a_device_is_ready_only_once_it_delivers(start):
    source, pipeline, _ = start(FakeSource(paced=True))
    assert source.started.wait(WAIT_SECONDS)
    assert not pipeline.status().ready
    source.send(noise_frames(64))
    wait_until(lambda: pipeline.status().ready)


def test_a_waiting_source_is_ready_and_can_be_steered_but_is_not_read(start):
    source, pipeline, _ = start(FakeSource(paced=True), wait_for_client=True)
    pipeline.submit(Steer("guest", Aim(90))).result(WAIT_SECONDS)
    status = pipeline.status()
    assert (status.state, status.ready) == ("starting", True)
    assert set(status.targets) == {"main", "guest"}
    assert not source.started.is_set()
    pipeline.release()
    assert source.started.wait(WAIT_SECONDS)


def test_refused_requests_do_no_harm(start):
    source, pipeline, sink = start()
    with pytest.raises(KeyError):
        pipeline.submit(Remove("nobody")).result(WAIT_SECONDS)
    with pytest.raises(KeyError):
        pipeline.submit(Lock("nobody")).result(WAIT_SECONDS)
    with pytest.raises(ValueError, match="finite"):
        pipeline.submit(Turn(float("nan"))).result(WAIT_SECONDS)
    for name in "abcdefgh":
        pipeline.submit(Steer(name, Aim(0)))
    with pytest.raises(ValueError, match="9"):
        pipeline.submit(Steer("i", Aim(0))).result(WAIT_SECONDS)
    source.send(Steer("recorded", Aim(0)), Remove("recorded"), noise_frames(1600))
    source.end()
    assert sink.outcome() == "source_ended"
    assert len(sink.audio("c")) == 1600
    with pytest.raises(UnavailableError):
        pipeline.submit(Mute(True)).result(WAIT_SECONDS)


def test_mute_gives_zeros_everywhere_and_a_source_cannot_lift_it(start):
    source, pipeline, sink = start()
    recorded = sink.inputs
    source.send(noise_frames(160), noise_frames(960))
    wait_until(lambda: len(recorded) == 2)
    del recorded[0], sink.stamps[:-1], sink.blocks["main"][:-1], sink.blocks["microphone"][:-1]
    pipeline.submit(Mute(True)).result(WAIT_SECONDS)
    assert pipeline.status().muted
    source.send(Mute(False), noise_frames(960))
    wait_until(lambda: len(sink.stamps) == 2)
    pipeline.submit(Mute(False)).result(WAIT_SECONDS)
    source.send(noise_frames(960))
    wait_until(lambda: len(recorded) == 5)
    for blocks in (sink.blocks["main"], sink.blocks["microphone"]):
        assert [block.any() for block in blocks] == [True, False, True]
    assert [item.block.any() for item in recorded[::2]] == [True, False, True]
    assert recorded[1::2] == [Mute(True), Mute(False)]


def test_what_was_queued_or_captured_before_an_unmute_stays_silent(start):
    source, pipeline, sink = start(muted=True)
    assert pipeline.status().muted
    sink.flowing.clear()
    source.send(noise_frames(960))
    wait_until(lambda: sink.samples)
    source.send(Audio(noise_frames(1600), time.time() + 60))  # queued, whatever its stamp
    unmuted = pipeline.submit(Mute(False))
    sink.flowing.set()
    unmuted.result(WAIT_SECONDS)
    assert not pipeline.status().muted
    source.send(Audio(noise_frames(8000), time.time() - 60))  # late from the device
    source.send(noise_frames(1600))
    source.end()
    sink.outcome()
    heard = sink.audio("microphone")
    assert not heard[: 960 + 1600 + 8000 - 100].any()
    assert heard[-1500:].all()


@pytest.mark.parametrize(
    ("chunks", "block"), [([], 20), ([20, 40, 128], 20), ([20, 30], 10), ([20, 4], 4), ([7], 4)]
)
def test_blocks_are_as_long_as_the_chunks_allow(chunks, block):
    source = FakeSource()
    pipeline = Pipeline(source, setup_for(source))
    pipeline.want_chunks(chunks)
    assert pipeline._queue.block_seconds == block / 1000


def test_a_target_is_also_denoised_from_when_it_exists(start):
    source, pipeline, sink = start()
    pipeline.also_denoise(["guest"]).result(WAIT_SECONDS)
    pipeline.submit(Steer("guest", Aim(90))).result(WAIT_SECONDS)
    source.send(noise_frames(3200))
    source.end()
    sink.outcome()
    assert set(sink.blocks) == {"main", "guest", "guest:denoised", "microphone"}


@pytest.mark.parametrize("cuts", [[], [1, 500, 501, 3000]])
def test_what_a_sink_submits_takes_effect_at_one_sample_however_the_input_is_cut(start, cuts):
    class Steering(Sink):
        def begin(self, submit):
            submit(Steer("guest", Aim(90)))

    source, _, sink = start(sinks=[Steering()])
    source.send(*np.split(noise_frames(3200), cuts))
    source.end()
    sink.outcome()
    before = sink.inputs[: sink.inputs.index(Steer("guest", Aim(90)))]
    assert sum(len(audio.block) for audio in before) == 160


def test_a_warning_has_the_sources_number_and_is_logged_once(caplog):
    source, sink = FakeSource(), KeepingSink()
    array = load_array("ring:4:0.05", "4-1").fit(4, source.name)
    source.warnings = [Alert("sound_server", "the sound server has gone")]
    pipeline = Pipeline(source, setup_for(source, 0, array))
    pipeline.start(sink)
    source.send(noise_frames(48_000) * np.float32([0, 1, 1, 1]))
    source.end()
    sink.outcome()
    assert [alert.channels for alert in pipeline.status().warnings if alert.channels] == [(1,)]
    assert caplog.text.count("channel 1 ") == caplog.text.count("has gone") == 1


def test_falling_behind_drops_counts_and_tells(start):
    source, pipeline, sink = start(FakeSource(paced=True))
    sink.flowing.clear()
    source.send(noise_frames(1600))
    wait_until(lambda: sink.samples)
    source.send(*[noise_frames(1600)] * 25)
    sink.flowing.set()
    source.end()
    sink.outcome()
    assert [entry[1:] for entry in sink.log] == [("capture_overflow", 20 * 1600)]
    assert sink.samples == 6 * 1600
    status = pipeline.status()
    assert status.position == 26 * 1600
    assert status.gaps["capture_overflow"] == 1
    assert status.lost_samples["capture_overflow"] == 20 * 1600


def test_gaps_add_up_without_drift(start):
    source, _, sink = start(FakeSource(44_100))
    source.send(*[Gap(100, "capture_overflow")] * 441)
    source.end()
    sink.outcome()
    assert sum(samples for _, _, samples in sink.log) == 16_000


def test_positions_and_capture_times_count_the_gaps(start):
    source, _, sink = start(FakeSource(48_000))
    source.send(
        Audio(noise_frames(4800), 100.0),
        Audio(noise_frames(4800), 100.1),
        Gap(48_000, "device_lost"),
    )
    source.send(Audio(noise_frames(4800), 101.2))
    source.end()
    sink.outcome()
    assert sink.stamps[-1][0] > 16_000
    events = [(event.position, event.time) for event in sink.events]
    assert events
    for position, captured_at in sink.stamps + events:
        assert captured_at == pytest.approx(100 + position / 16_000, abs=1e-6)


def test_a_lost_device_stalls_until_it_delivers_again(start):
    source, pipeline, _ = start(FakeSource(paced=True))
    source.send(noise_frames(64), Gap(100, "device_lost"))
    wait_until(lambda: pipeline.status().gaps["device_lost"])
    assert (pipeline.status().state, pipeline.status().ready) == ("stalled", False)
    source.send(noise_frames(64))
    wait_until(lambda: pipeline.status().state == "running")


def test_a_source_that_goes_quiet_stalls(start, monkeypatch):
    monkeypatch.setattr(threads, "STALL_SECONDS", 0.05)
    source, pipeline, _ = start()
    source.send(noise_frames(64))
    wait_until(lambda: pipeline.status().state == "stalled")


def test_stopping_does_not_wait_for_a_blocked_source(start):
    source, pipeline, sink = start()
    source.send(noise_frames(1000))
    pipeline.stop()
    assert sink.outcome() == "shutdown"
    assert sink.samples == 1000
    assert pipeline.busy


def test_a_dead_capture_thread_is_reported(start):
    source, pipeline, sink = start()
    error = OSError("the cable is on fire")
    source.send(noise_frames(64), error)
    assert sink.outcome() is error
    assert not pipeline.status().ready


def test_a_dead_processing_thread_is_reported_and_leaves_no_request_waiting(start):
    source, pipeline, sink = start()
    waiting = []

    def die(*arguments):
        waiting.append(pipeline.sound_map())
        raise MemoryError

    sink.voices = die
    source.send(noise_frames(1000))
    assert isinstance(sink.outcome(), MemoryError)
    assert isinstance(waiting[0].exception(WAIT_SECONDS), UnavailableError)


def test_a_source_that_can_wait_does_the_work_unless_that_falls_behind(start, monkeypatch):
    monkeypatch.setattr(threads, "BEHIND_SECONDS", 1.0)
    monkeypatch.setattr(threads, "WARY_SECONDS", 1000)
    source = FakeSource(paced=True)
    source.can_wait = True
    _, pipeline, sink = start(source)
    names, delay = [], [0]
    sink.input = lambda _: (time.sleep(delay[0]), names.append(threading.current_thread().name))

    def worker():
        names.clear()
        source.send(noise_frames(1))
        wait_until(lambda: names)
        pipeline.report().result(WAIT_SECONDS)
        return names[0]

    wait_until(lambda: worker() == "capture")
    delay[0] = 1.1
    worker()
    delay[0] = 0
    assert {worker() for _ in range(5)} == {"processing"}


def test_a_fault_on_the_capture_thread_is_not_the_sources(start):
    source = FakeSource(paced=True)
    source.can_wait = True
    _, pipeline, sink = start(source)
    sink.input = lambda _: threading.current_thread().name == "capture" and 1 / 0
    wait_until(lambda: source.send(noise_frames(1)) or pipeline.status().state == "ended")
    assert isinstance(sink.outcome(), ZeroDivisionError)
