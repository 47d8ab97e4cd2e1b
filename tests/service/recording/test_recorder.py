import resource
import threading
from contextlib import contextmanager

import numpy as np
import pytest
import soundfile

from halfbeam import Aim
from halfbeam_service import demo
from halfbeam_service.arrays import load_array
from halfbeam_service.audio.reader import open_recording
from halfbeam_service.errors import InputError
from halfbeam_service.pipeline.file_run import run_file
from halfbeam_service.pipeline.processor import Processor
from halfbeam_service.pipeline.threads import Pipeline
from halfbeam_service.recording import recorder
from halfbeam_service.recording.files import RecordingFiles
from halfbeam_service.recording.headers import rf64_header, w64_header
from halfbeam_service.recording.plan import plan_replay
from halfbeam_service.recording.recorder import Recorder
from halfbeam_service.recording.sidecar import read_sidecar, sidecar_path
from halfbeam_service.sources.replay import ReplaySource
from halfbeam_service.stream.changes import Everyone, Gap, Lock, Mute, Remove, Steer, Turn
from halfbeam_service.stream.items import Audio
from halfbeam_service.stream.options import Options
from halfbeam_service.stream.setup import Setup
from tests.support.fake_source import ARRAY, FakeSource, KeepingSink, setup_for
from tests.support.service import WAIT_SECONDS, wait_until
from tests.support.sounds import noise_frames


def create(path):
    return RecordingFiles(path, 4, Setup(48_000, 4, ARRAY))


@contextmanager
def disk_full_at(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.slow
def test_a_conversation_with_a_loudspeaker_replays_the_same(tmp_path):
    microphones = demo.mix([60, 28, 4], conversation=True)[: 12 * 48_000 : 3]
    played = demo.speech()["second_woman"][: len(microphones), None] / 30
    seconds = np.split(np.hstack([played, microphones + np.roll(played, 500)]), 12)
    array = load_array("line:3:0.07", references="1").fit(4, "the fake source")
    path, source, live = tmp_path / "take.wav", FakeSource(), KeepingSink()
    setup = Setup(16_000, 4, array, Aim(anyone=True), [(0, Everyone())], denoise=True)
    writer = Recorder(path, source, setup)
    pipeline = Pipeline(source, setup, [writer])
    pipeline.start(live)
    steps = {
        5: lambda: pipeline.submit(Lock("main")),
        6: lambda: pipeline.submit(Mute(True)),
        7: lambda: pipeline.submit(Mute(False)),
        10: lambda: pipeline.submit(Turn(20)),
    }
    for count, second in enumerate(seconds, 1):
        source.send(second)
        wait_until(lambda count=count: live.samples > count * 16_000 - 500)
        if count in steps:
            steps[count]().result(WAIT_SECONDS)
    source.end()
    live.outcome()
    assert writer.close(hurry=False)
    assert not soundfile.read(path)[0][6 * 16_000 : 7 * 16_000].any()

    replayed = KeepingSink()
    with open_recording(path) as reader:
        plan = plan_replay(path, reader, Options())
        assert {Everyone(), Lock("main"), Turn(20)} < {change for _, change in plan.script}
        run_file(reader, Processor(plan, [replayed]), plan.later, lambda _: None)
    assert live.audio("talker-1").any()
    assert replayed.blocks.keys() == live.blocks.keys()
    for target in live.blocks:  # A new talker's voice has zeros from the start of its first block.
        again, first = (np.trim_zeros(sink.audio(target), "f") for sink in (replayed, live))
        np.testing.assert_array_equal(again, first)


def test_a_replay_gives_the_same_output(tmp_path):
    path, source, live = tmp_path / "take.wav", FakeSource(44_100), KeepingSink()
    writer = Recorder(path, source, setup_for(source, 30))
    pipeline = Pipeline(source, setup_for(source, 30), [writer])
    pipeline.start(live)
    steps = [
        lambda: pipeline.submit(Steer("guest", Aim(100, track=False))).result(WAIT_SECONDS),
        lambda: source.send(Gap(5000, "device_lost")),
        lambda: pipeline.submit(Steer("main", Aim(-70, 20, 1.5))).result(WAIT_SECONDS),
        lambda: pipeline.submit(Mute(True)).result(WAIT_SECONDS),
        lambda: pipeline.submit(Mute(False)).result(WAIT_SECONDS),
        lambda: pipeline.submit(Remove("guest")).result(WAIT_SECONDS),
        source.end,
    ]
    for count, step in enumerate(steps, 1):
        source.send(noise_frames(9001, seed=count))
        wait_until(lambda count=count: live.samples > (count - 0.1) * 9001 * 16_000 / 44_100)
        step()
    live.outcome()
    assert writer.close(hurry=False)

    replayed = KeepingSink()
    with open_recording(path) as reader:
        plan = plan_replay(path, reader, Options())
        replay = ReplaySource(reader, "take", script=plan.later)
        Pipeline(replay, plan).start(replayed)
        assert replayed.outcome() == "source_ended"
    assert [entry[1] for entry in live.log] == ["device_lost", "removed"]
    assert replayed.log == live.log
    for target in ("main", "guest", "microphone"):
        np.testing.assert_array_equal(replayed.audio(target), live.audio(target))


@pytest.mark.parametrize(("name", "kind"), [("a.wav", "RF64"), ("a.W64", "W64"), ("a", "RF64")])
def test_both_files_are_whole_without_being_closed(tmp_path, name, kind):
    files = create(tmp_path / name)
    files.write_audio(noise_frames(100))
    files.write_change(Mute(True))
    files.write_audio(noise_frames(100))
    with soundfile.SoundFile(files.path) as file:
        assert (file.format, file.samplerate) == (kind, 48_000)
        assert "should be" not in file.extra_info
        np.testing.assert_array_equal(
            file.read(dtype="float32"), np.tile(noise_frames(100), (2, 1))
        )
    assert read_sidecar(sidecar_path(files.path)).script == [(100, Mute(True))]
    files.close()


@pytest.mark.parametrize("header", [rf64_header, w64_header])
def test_a_recording_can_pass_4_gib(tmp_path, header):
    path, frames = tmp_path / "sparse", 20_000_000
    with path.open("wb") as file:
        file.truncate(file.write(header(48_000, 64, frames)) + frames * 64 * 4)
    assert soundfile.info(path).frames == frames
    path.unlink()


@pytest.mark.parametrize("existing", ["take.wav", "take.wav.json"])
def test_nothing_is_overwritten_or_left_behind(tmp_path, existing):
    (tmp_path / existing).write_text("precious")
    with pytest.raises(InputError, match=f"{existing} already exists"):
        create(tmp_path / "take.wav")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {existing: "precious"}


@pytest.mark.parametrize(("name", "cause"), [("a.flac", r"\.w64"), ("no/a.wav", "No such")])
def test_a_name_that_cannot_work_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        create(tmp_path / name)


def test_a_recording_without_audio_is_removed(tmp_path):
    create(tmp_path / "take.wav").close()
    assert not list(tmp_path.iterdir())


def test_a_full_disk_keeps_every_whole_frame_that_fitted(tmp_path):
    files = create(tmp_path / "take.wav")
    with disk_full_at(80 + 150 * 16 + 5), pytest.raises(OSError, match="too large"):
        files.write_audio(noise_frames(200))
    files.close()
    assert "should be" not in soundfile.info(files.path).extra_info
    np.testing.assert_array_equal(soundfile.read(files.path)[0], noise_frames(200)[:150])


def test_a_full_disk_keeps_the_sidecar_whole(tmp_path):
    files = create(tmp_path / "take.wav")
    files.write_change(Mute(True))
    size = sidecar_path(files.path).stat().st_size
    with disk_full_at(size + 10), pytest.raises(OSError, match="too large"):
        files.write_change(Mute(False))
    assert read_sidecar(sidecar_path(files.path)).script == [(0, Mute(True))]
    files.close()


def test_a_slow_disk_never_holds_up_a_device_and_its_loss_is_told(tmp_path, monkeypatch, caplog):
    writing, unstuck, write = threading.Event(), threading.Event(), RecordingFiles.write_audio

    def stuck_write(files, block):
        writing.set()
        unstuck.wait()
        write(files, block)

    monkeypatch.setattr(RecordingFiles, "write_audio", stuck_write)
    monkeypatch.setattr(recorder, "QUEUE_BYTES", 300 * 16)
    writer = Recorder(tmp_path / "take.wav", FakeSource(1000, paced=True), Setup(1000, 4, ARRAY))
    for _ in range(5):
        writer.input(Audio(noise_frames(100), 0.0))
        writing.wait()
    assert "0.3 s are missing" in caplog.text
    assert (writer.status.state, writer.status.lost_seconds) == ("recording", 0.3)
    assert "0.3 s" in writer.warnings[0].message
    unstuck.set()
    assert not writer.close(hurry=False)
    assert "incomplete: it has 0.2 s and lacks 0.3 s" in caplog.text
    assert soundfile.info(tmp_path / "take.wav").frames == 200
    assert read_sidecar(tmp_path / "take.wav.json").script == [(100, Gap(300, "capture_overflow"))]


def test_all_after_a_failed_write_counts_as_lost(tmp_path, caplog):
    writer = Recorder(tmp_path / "take.wav", FakeSource(1000), Setup(1000, 4, ARRAY))
    with disk_full_at(80 + 500 * 16):
        writer.input(Audio(noise_frames(800), 0.0))
        wait_until(lambda: writer.status.state == "failed")
    writer.input(Audio(noise_frames(1000), 0.0))
    assert (writer.status.seconds, writer.status.lost_seconds) == (0.5, 1.3)
    assert "has stopped" in writer.warnings[0].message
    assert not writer.close(hurry=False)
    assert "incomplete" in caplog.text


def test_a_dead_recorder_fails_the_pipeline(tmp_path, monkeypatch):
    monkeypatch.setattr(RecordingFiles, "write_audio", lambda files, block: 1 / 0)
    writer = Recorder(tmp_path / "take.wav", FakeSource(), Setup(1000, 4, ARRAY))
    writer.input(Audio(noise_frames(100), 0.0))
    writer.close(hurry=False)
    with pytest.raises(ZeroDivisionError):
        writer.input(Audio(noise_frames(100), 0.0))
