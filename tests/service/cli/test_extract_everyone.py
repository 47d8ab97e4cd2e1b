import numpy as np
import pytest
import soundfile
from pystoi import stoi

from halfbeam_service import demo
from halfbeam_service.demo.scene import TURNS
from tests.support.command import succeed

LINE = ("--array", "line:8:0.02", "--everyone")
SECONDS = 21


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("conversation") / "in.wav"
    sound = demo.mix(range(60, 0, -8), conversation=True)
    soundfile.write(path, sound[: SECONDS * demo.SCENE_RATE : 3], 16_000, "FLOAT")
    return path


def activity(turns):
    time = np.arange(0, SECONDS, 0.01)
    return np.any([(start <= time) & (time < start + length) for start, length in turns], axis=0)


@pytest.mark.slow
def test_each_talker_gets_a_file_and_their_turns(recording, tmp_path):
    succeed("extract", recording, tmp_path, *LINE)
    assert len(list(tmp_path.iterdir())) == 4
    table = np.loadtxt(tmp_path / "talkers.csv", delimiter=",", skiprows=1, usecols=1)
    np.testing.assert_allclose(table, [40, -40], atol=6)
    lines = [line.split() for line in (tmp_path / "turns.rttm").read_text().splitlines()]
    microphone = soundfile.read(recording)[0][:, 0]
    for stem, talker in (("talker-1", "woman"), ("talker-2", "man")):
        voice = soundfile.read(tmp_path / f"{stem}.wav")[0]
        direct = demo.direct(talker, conversation=True)[: SECONDS * 16_000]
        assert stoi(direct, voice, 16_000) > stoi(direct, microphone, 16_000)
        found = activity([(float(line[3]), float(line[4])) for line in lines if line[7] == stem])
        true = activity([(at, stop - start) for who, start, stop, at in TURNS if who == talker])
        assert (found == true).mean() > 0.85


@pytest.mark.slow
def test_a_sector_keeps_the_other_out(recording, tmp_path):
    outcome = succeed("extract", recording, tmp_path, *LINE, "--azimuth=-40", "--within=30")
    assert [path.name for path in tmp_path.glob("*.wav")] == ["talker-1.wav"]
    assert "first at 8." in outcome.stderr


def test_silence_gives_no_talker_and_says_so(tmp_path):
    soundfile.write(tmp_path / "in.wav", np.zeros((10, 8)), 16_000)
    outcome = succeed("extract", tmp_path / "in.wav", tmp_path / "out", *LINE)
    assert "no talker was found" in outcome.stderr
    texts = sorted(path.read_text() for path in (tmp_path / "out").iterdir())
    assert texts == ["", "file,azimuth,seconds\n"]
