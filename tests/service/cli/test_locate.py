import json

import numpy as np
import pytest
import soundfile

from halfbeam import Direction, Locator
from halfbeam_service import demo
from halfbeam_service.arrays import load_array
from halfbeam_service.recording import sidecar
from halfbeam_service.stream.setup import Setup
from tests.support.command import refusal, succeed

# Every other row and column of the demo's grid.
CHANNELS = np.arange(1, 65).reshape(8, 8)[::2, ::2].ravel().tolist()
ARRAY = "grid:4x4:0.04"


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    path = tmp_path_factory.mktemp("locate") / "scene.wav"
    audio = demo.mix(CHANNELS)[: 6 * demo.SCENE_RATE]
    soundfile.write(path, audio, demo.SCENE_RATE, "FLOAT")
    opening = sidecar.opening(Setup(demo.SCENE_RATE, 0, load_array(ARRAY).microphones()))
    sidecar.sidecar_path(path).write_bytes(opening + sidecar.CLOSING)
    return path


def test_json_lists_both_talkers_strongest_first_and_plots_them(scene, tmp_path):
    plot = tmp_path / "map.png"
    found = json.loads(succeed("locate", scene, "--array", ARRAY, "--json", "--plot", plot).stdout)
    assert [set(entry) for entry in found[:2]] == [{"azimuth", "elevation", "strength"}] * 2
    assert sorted(entry["azimuth"] for entry in found[:2]) == pytest.approx([-40, 40], abs=15)
    assert found == sorted(found, key=lambda entry: -entry["strength"])
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_prints_a_table_and_takes_the_array_from_the_sidecar(scene):
    header, *rows = succeed("locate", scene).stdout.splitlines()
    assert header.split() == ["azimuth", "elevation", "strength"]
    assert sorted(np.loadtxt(rows)[:2, 0]) == pytest.approx([-40, 40], abs=15)


@pytest.mark.parametrize("array", ["line:4:0.05", "ring:4:0.05"])
@pytest.mark.parametrize("frames", [3, 16_000])
def test_silence_has_no_talker(tmp_path, array, frames):
    path, plot = tmp_path / "silence.wav", tmp_path / "map.png"
    soundfile.write(path, np.zeros((frames, 4)), 16_000)
    outcome = succeed("locate", path, "--array", array, "--json", "--plot", plot)
    assert json.loads(outcome.stdout) == []
    assert "no talker" in outcome.stderr
    assert plot.exists()


def test_straight_behind_is_180(tmp_path, monkeypatch):
    monkeypatch.setattr(Locator, "directions", lambda _: [Direction(-179.97, 0.0, 1.0)])
    soundfile.write(tmp_path / "ring.wav", np.zeros((100, 4)), 16_000)
    arguments = ("locate", tmp_path / "ring.wav", "--array", "ring:4:0.05")
    assert succeed(*arguments).stdout.split()[3] == "180"
    assert json.loads(succeed(*arguments, "--json").stdout)[0]["azimuth"] == 180


def test_never_plots_over_the_recording(scene, tmp_path):
    (tmp_path / "map.png").symlink_to(scene)
    assert "same file" in refusal("locate", scene, "--plot", tmp_path / "map.png")
