from dataclasses import replace

import numpy as np
import pytest
import soundfile

from halfbeam import Aim
from halfbeam_service.arrays import load_array
from halfbeam_service.errors import InputError
from halfbeam_service.pipeline.processor import Processor
from halfbeam_service.recording.files import RecordingFiles
from halfbeam_service.recording.recorder import Recorder
from halfbeam_service.recording.sidecar import read_sidecar, sidecar_path
from halfbeam_service.stream.changes import Everyone, Mute, Remove, Steer
from halfbeam_service.stream.items import Audio
from halfbeam_service.stream.setup import Setup
from tests.support.command import succeed
from tests.support.fake_source import ARRAY, FakeSource, KeepingSink
from tests.support.sounds import noise_frames

SETUP = Setup(16_000, 4, ARRAY, Aim(30, track=False))
NEW_YEAR = 1_798_761_600.0
SECOND = 1 / 60


def files_in(folder):
    return sorted(folder.glob("*.wav"))


def test_files_join_with_no_sample_lost_and_a_restart_overwrites_none(tmp_path):
    sound = noise_frames(40_000)
    for _ in range(2):
        recorder = Recorder(tmp_path, FakeSource(), SETUP, SECOND)
        for start in range(0, len(sound), 700):
            recorder.input(Audio(sound[start : start + 700], NEW_YEAR + 0.1 + start / 16_000))
        assert recorder.close(hurry=False)
        assert recorder.status.seconds == 2.5
    paths = files_in(tmp_path)
    assert [path.stem for path in paths] == [
        f"20270101T00000{second}Z{again}" for second in range(3) for again in ("", "_002")
    ]
    for run in paths[::2], paths[1::2]:
        parts = [soundfile.read(path, dtype="float32")[0] for path in run]
        assert [len(part) for part in parts] == [16_000, 16_000, 8000]
        np.testing.assert_array_equal(np.concatenate(parts), sound)


def test_each_sidecar_begins_with_all_that_stood(tmp_path):
    recorder = Recorder(tmp_path, FakeSource(), SETUP, SECOND)
    processor, door = Processor(SETUP, [recorder]), Steer("door", Aim(70, track=False))
    processor.process(Audio(noise_frames(8000), NEW_YEAR))
    changes = [Remove("main"), door, Everyone(), Mute(True)]
    for change in changes:
        processor.apply(change)
    processor.process(Audio(noise_frames(16_000), NEW_YEAR + 0.5))
    assert recorder.close(hurry=False)
    first, second = (read_sidecar(sidecar_path(path)) for path in files_in(tmp_path))
    assert (first.aim, first.script) == (SETUP.aim, [(8000, change) for change in changes])
    assert second.script == [(0, change) for change in changes]


def test_after_a_failed_file_the_next_is_tried(tmp_path, monkeypatch, caplog):
    write = RecordingFiles.write_audio

    def write_unless_first(files, block):
        if files.path.stem.endswith("00Z") and files.frames:
            raise OSError(28, "No space left on device")
        write(files, block)

    monkeypatch.setattr(RecordingFiles, "write_audio", write_unless_first)
    recorder = Recorder(tmp_path, FakeSource(), SETUP, SECOND)
    for quarter in range(8):
        recorder.input(Audio(noise_frames(4000), NEW_YEAR + quarter / 4))
    assert not recorder.close(hurry=False)
    assert [soundfile.info(path).frames for path in files_in(tmp_path)] == [4000, 16_000]
    assert (recorder.status.state, recorder.status.lost_seconds) == ("recording", 0.75)
    assert caplog.text.count("No space left") == 1


@pytest.mark.parametrize("name", ["", "take.wav"], ids=["folder", "file"])
def test_fewer_channels_replay_the_same(tmp_path, name):
    array = load_array("line:3:0.05", "7,2,5").fit(8, "the fake source")
    setup, source, live = Setup(16_000, 8, array, Aim(30)), FakeSource(), KeepingSink()
    setup, source.channels = replace(setup, delays={5: 3, 1: 9}), 8
    sound = np.hstack([noise_frames(8000, seed=1), noise_frames(8000, seed=2)])
    recorder = Recorder(tmp_path / name, source, setup, channels="2,5-7")
    processor = Processor(setup, [recorder, live])
    processor.process(Audio(sound, NEW_YEAR))
    processor.finish("source_ended")
    assert recorder.close(hurry=False)
    (path,) = files_in(tmp_path)
    np.testing.assert_array_equal(soundfile.read(path, dtype="float32")[0], sound[:, [1, 4, 5, 6]])
    succeed("extract", path, tmp_path / "voice.wav")
    np.testing.assert_allclose(soundfile.read(tmp_path / "voice.wav")[0], live.audio(), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("", {"channels": "1,3"}, "leaves out 2,4"),
        ("", {"channels": "1-5"}, "the source has 4"),
        ("", {"minutes": 0}, "must be from"),
        ("", {"minutes": float("nan")}, "must be from"),
        ("missing", {"minutes": 1}, "a folder that exists"),
    ],
)
def test_bad_options_are_refused_and_leave_nothing(tmp_path, name, options, words):
    with pytest.raises(InputError, match=words):
        Recorder(tmp_path / name, FakeSource(), SETUP, **options)
    assert not list(tmp_path.iterdir())
