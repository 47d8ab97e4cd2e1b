import shlex

import numpy as np
import pytest
import soundfile
from pystoi import stoi
from scipy.signal import correlate

from halfbeam_service import demo
from halfbeam_service.arrays import load_array
from tests.support.command import refusal, succeed
from tests.support.service import Service, hear, wait_until


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "new folder"
    yield folder, succeed("demo", "--save", folder).stderr
    (folder / "scene.wav").unlink()


def test_the_demo_streams_the_woman():
    with Service("demo") as service, service.connect("/v1/stream", max_queue=None) as socket:
        wait_until(lambda: service.status()["position"] > 6 * 16_000)
        numbers = [channel["number"] for channel in service.status()["channels"]]
        service.process.terminate()
        heard = hear(socket)
        assert service.exit_code() == 0
    assert "Press Listen" in service.log
    assert numbers == [*range(1, 9), *range(57, 65)]
    voice = heard.samples()
    woman = np.roll(demo.direct("woman"), -heard.messages[0]["position"])
    assert stoi(np.resize(woman, len(voice)), voice, 16_000) > 0.8


@pytest.mark.slow
def test_save_writes_the_recording_and_its_geometry(saved):
    folder, _ = saved
    info = soundfile.info(folder / "scene.wav")
    assert (info.channels, info.samplerate, info.duration) == (64, 48_000, 24)
    start, _ = soundfile.read(folder / "scene.wav", 48_000)
    np.testing.assert_allclose(start[:, [0, 63]], demo.mix([1, 64])[:48_000], atol=1e-4)
    geometry = load_array(str(folder / "mics.csv")).microphones()
    np.testing.assert_allclose(geometry.positions, demo.positions(), atol=1e-9)


@pytest.mark.slow
def test_a_printed_command_extracts_the_man(saved):
    folder, printed = saved
    (command,) = (line for line in printed.splitlines() if "/man.wav" in line)
    succeed(*shlex.split(command)[1:])
    voice, _ = soundfile.read(folder / "man.wav")
    man, woman = (correlate(voice, demo.direct(name), "valid")[0] for name in ("man", "woman"))
    assert man > 5 * abs(woman)


@pytest.mark.slow
def test_saving_twice_is_fine(saved):
    folder, printed = saved
    assert succeed("demo", "--save", folder).stderr == printed


def test_save_keeps_a_file_of_the_users(tmp_path):
    (tmp_path / "mics.csv").write_text("mine")
    assert "mics.csv exists" in refusal("demo", "--save", tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_save_needs_a_folder(tmp_path):
    (tmp_path / "file").touch()
    assert "cannot make the folder" in refusal("demo", "--save", tmp_path / "file")
