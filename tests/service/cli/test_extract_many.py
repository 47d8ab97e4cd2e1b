import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.support.command import refusal, run, succeed

ARRAY = ("--array", "line:4:0.04", "--azimuth", 10)
COMMAND = (sys.executable, "-c", "from halfbeam_service.cli.main import main; main()", "extract")


@pytest.fixture(autouse=True)
def in_folder_with_recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["in/a.wav", "in/c.flac"]):
        record(name, seed)


def record(name, seed=0, channels=4, seconds=0.5):
    Path(name).parent.mkdir(exist_ok=True)
    noise = np.random.default_rng(seed).normal(0, 0.05, (int(seconds * 16_000), channels))
    soundfile.write(name, noise, 16_000)


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def assert_the_good_ones_are_as_if_alone(code, stderr):
    assert code == 1
    assert "in/b.wav" in stderr.splitlines()[-1] and "1 of 3 failed" in stderr
    assert names("out/deep") == ["a.wav", "c.wav"]
    succeed("extract", "in/c.flac", "alone.wav", *ARRAY)
    assert (soundfile.read("out/deep/c.wav")[0] == soundfile.read("alone.wav")[0]).all()


def test_a_bad_file_is_named_and_the_rest_go_on():
    Path("in/b.wav").write_text("no audio")
    outcome = run("extract", "in", "--out-dir", "out/deep", *ARRAY)
    assert "[3/3] in/c.flac: Wrote" in outcome.stderr
    assert_the_good_ones_are_as_if_alone(outcome.code, outcome.stderr)


@pytest.mark.slow
def test_jobs_give_the_same():
    Path("in/b.wav").write_text("no audio")
    arguments = ["in", "--out-dir", "out/deep", "--jobs", "2", *map(str, ARRAY)]
    result = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, timeout=300)
    assert_the_good_ones_are_as_if_alone(result.returncode, result.stderr)


@pytest.mark.slow
def test_an_interruption_ends_the_jobs_and_leaves_nothing_unfinished():
    for name in "xyz":
        record(f"in/{name}.wav", seconds=120)
    arguments = ["in", "--out-dir", "out", "--jobs", "2", *map(str, ARRAY)]
    with subprocess.Popen(
        [*COMMAND, *arguments], stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        next(line for line in process.stderr if "[2/5]" in line and "Wrote" in line)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        assert "Traceback" not in process.stderr.read()  # which ends when every worker has
    assert names("out") == ["a.wav", "c.wav"]


def test_a_folder_of_mono_files_is_one_recording_and_everyone_gets_folders():
    for channel in range(4):
        record(f"take.1/{channel}.wav", channel, channels=1)
    succeed("extract", "take.1", "in/a.wav", "--out-dir", "out", *ARRAY[:2], "--everyone")
    assert names("out") == ["a", "take.1"]
    assert names("out/take.1") == ["talkers.csv", "turns.rttm"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["in", "other/A.wav", "--out-dir", "out"], "in/a.wav and other/A.wav would both"),
        (["in", "--out-dir", "in/"], "--out-dir is the input folder"),
        (["in", "--out-dir", "in/a.wav"], "cannot make the folder"),
        (["in", "--out-dir", "out", "--array", "no-such"], "no-such"),
        (["in", "--out-dir", "out", "--jobs", 0], "--jobs must be"),
        (["in/a.wav", "out", "--jobs", 2], "needs --out-dir"),
        (["in/a.wav"], "OUT is missing"),
        (["in/a.wav", "in/c.flac", "out"], "3 paths were given"),
    ],
)
def test_what_cannot_work_is_refused_before_any_work(arguments, cause):
    assert cause in refusal("extract", *ARRAY, *arguments)
    assert names(".") == ["in"] and names("in") == ["a.wav", "c.flac"]


def test_no_recording_is_written_over_by_its_own_voice():
    before = Path("in/a.wav").read_bytes()
    assert run("extract", "in/a.wav", "--out-dir", "in", "--force", *ARRAY).code == 1
    assert Path("in/a.wav").read_bytes() == before
