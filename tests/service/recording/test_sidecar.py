from pathlib import Path
from types import SimpleNamespace

import pytest

from halfbeam import Aim
from halfbeam_service.arrays import load_array
from halfbeam_service.errors import InputError
from halfbeam_service.recording import sidecar
from halfbeam_service.recording.plan import plan_replay
from halfbeam_service.stream.changes import Everyone, Gap, Lock, Mute, Remove, Steer, Turn
from halfbeam_service.stream.options import Options
from halfbeam_service.stream.setup import Setup

# Never edit these files: they stand for those that users have stored.
VERSION_1 = Path(__file__).with_name("version-1.json")
VERSION_2 = Path(__file__).with_name("version-2.json")
VERSION_3 = Path(__file__).with_name("version-3.json")
NEWER_SCRIPT = [
    (0, Everyone(True, 10.0, 0.0, 45.0)),
    (480, Lock("main")),
    (960, Turn(-30.0)),
    (1440, Everyone(False)),
]
SCRIPT = [
    (960, Steer("guest", Aim(-40, 10, 0.7, track=False))),
    (1920, Gap(24_000, "device_lost")),
    (1920, Mute(True)),
    (2880, Gap(192, "capture_overflow")),
    (3840, Remove("guest")),
]
READER = SimpleNamespace(sample_rate=48_000, channels=4)


def plan_for(path, array=None, aim=None, **more):
    return plan_replay(path, READER, Options(array, aim=aim, **more))


def recording(folder, old="", new=""):
    (folder / "take.wav.json").write_text(VERSION_1.read_text().replace(old, new, 1))
    return folder / "take.wav"


def test_version_1_opens():
    stored = sidecar.read_sidecar(VERSION_1)
    assert stored.sample_rate == 48_000
    assert stored.array.channels == (2, 4, 3)
    assert stored.array.positions.tolist() == [[0, -0.05, 0], [0, 0.05, 0], [0.03, 0, 0.01]]
    assert stored.aim == Aim()
    assert stored.script == SCRIPT


def test_version_2_opens():
    stored = sidecar.read_sidecar(VERSION_2)
    assert (stored.array.channels, stored.array.references) == ((2, 4, 3), (1,))
    assert (stored.aim, stored.denoise) == (Aim(10, anyone=True, within=45), True)
    assert stored.script == NEWER_SCRIPT


def test_version_3_is_what_is_written():
    stored = sidecar.read_sidecar(VERSION_3)
    opening = sidecar.opening(stored)
    entries = [sidecar.entry(*entry) for entry in stored.script]
    assert b"".join([opening, *entries, sidecar.CLOSING]) == VERSION_3.read_bytes()


def test_options_replace_the_recorded_modes_but_not_the_arrays_turns(tmp_path):
    (tmp_path / "take.wav.json").write_bytes(VERSION_2.read_bytes())
    path = tmp_path / "take.wav"
    plan = plan_for(path, aim={"azimuth": 5}, reference="none", denoise=False)
    assert (plan.array.references, plan.denoise) == ((), False)
    assert plan.script == [(960, Turn(-30))]
    moved = plan_for(path, "line:3:0.04")
    assert (moved.array.channels, moved.array.references, moved.denoise) == ((2, 3, 4), (1,), True)
    assert moved.at_seam == [Turn(30), Steer("main", moved.aim), NEWER_SCRIPT[0][1]]
    with pytest.raises(InputError, match="needs --array"):
        plan_for(path, reference="1")


def test_an_unknown_field_is_ignored(tmp_path):
    path = recording(tmp_path, "{", '{"room": "kitchen",')
    assert plan_for(path).script == SCRIPT


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 4', "version 4.*up to version 3.*Upgrade"),
        ('"version": 1,', "", "version"),
        ("{", "", "JSON"),
        ("[2, 4, 3]", "[2, 4]", "one position for each channel"),
        ("[2, 4, 3]", "[2, 4, 0]", "channels"),
        ("[2, 4, 3]", "[2, 4, 9]", "9 channels.*has 4"),
        ("{", '{"references": [4],', "also a microphone"),
        ("{", '{"references": [5],', "5 channels.*has 4"),
        ("48000", "16000", "16000 Hz.*48000 Hz"),
        ("-0.05", "NaN", "finite"),
        ('"elevation": 10.0', '"elevation": 100', "elevation"),
        ('"remove"', '"explode"', "explode"),
        ("24000", "-1", "samples"),
    ],
)
def test_a_bad_sidecar_is_refused_but_an_array_does_without_it(tmp_path, caplog, old, new, cause):
    path = recording(tmp_path, old, new)
    with pytest.raises(InputError, match=cause) as refusal:
        plan_for(path)
    assert "take.wav.json" in str(refusal.value)
    assert not plan_for(path, "line:4:0.04").script
    assert "take.wav.json" in caplog.text


def test_without_a_sidecar_an_array_is_needed(tmp_path, caplog):
    with pytest.raises(InputError, match="--array"):
        plan_for(tmp_path / "take.wav")
    assert plan_for(tmp_path / "take.wav", "line:4:0.04").aim == Aim()
    assert not caplog.text


def test_options_replace_what_was_recorded(tmp_path):
    path = recording(tmp_path)
    aimed = plan_for(path, aim={"azimuth": 5})
    assert (aimed.array.channels, aimed.aim, aimed.script) == ((2, 4, 3), Aim(5), SCRIPT[1:4])
    moved = plan_for(path, "line:4:0.04")
    assert (moved.array.channels, moved.script) == ((1, 2, 3, 4), SCRIPT)


def test_a_loops_seam_undoes_only_what_the_script_did():
    assert Setup(1, 1, None, Aim(5)).at_seam == []
    assert Setup(1, 1, None, Aim(5), SCRIPT).at_seam == [Mute(False)]
    assert Setup(1, 1, None, Aim(5), [(9, Steer("main", Aim(9)))]).at_seam == [
        Steer("main", Aim(5))
    ]
    # Or it would come back with each pass, after the user had turned it off.
    pair = load_array("line:2:0.1").fit(2)
    assert Setup(1, 2, pair).with_options(Options(everyone=True)).at_seam == []


def test_an_unknown_field_of_a_change_is_named(tmp_path, caplog):
    assert plan_for(recording(tmp_path, '"track"', '"zoom": 2, "track"')).script == SCRIPT
    assert "zoom" in caplog.text
