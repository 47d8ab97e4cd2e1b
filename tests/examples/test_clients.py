"""The example programs that need no model, against the real service."""

import asyncio
import importlib
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose

import halfbeam
from halfbeam_service import demo
from halfbeam_service.client import AsyncClient
from tests.support.programs import require_program
from tests.support.scripted_service import closed_port
from tests.support.service import STDIN_ARRAY, WAIT_SECONDS, Service, noise, wait_until

EXAMPLES = Path(__file__).parents[2] / "examples"
POSITIONS = [[0, y, 0] for y in (-0.06, -0.02, 0.02, 0.06)]
ENVIRONMENT = os.environ | {"HALFBEAM_TOKEN": "secret"}


def command(name, *arguments):
    is_node = name.endswith(".mjs")
    program = [require_program("node"), "--experimental-websocket"] if is_node else [sys.executable]
    return [*program, EXAMPLES / name, *map(str, arguments)]


def run(name, *arguments):
    return subprocess.run(
        command(name, *arguments), env=ENVIRONMENT, capture_output=True, text=True, timeout=120
    )


def extract(audio, azimuth):
    extractor = halfbeam.Extractor(POSITIONS, 16_000, azimuth=azimuth)
    return np.concatenate([extractor.process(audio), extractor.flush()])


@pytest.fixture(scope="module")
def replay(tmp_path_factory):
    """A service that loops over a source straight ahead."""
    path = tmp_path_factory.mktemp("examples") / "array.wav"
    soundfile.write(path, noise(2), 16_000, "FLOAT")
    arguments = [path, "--array", "line:4:0.04", "--azimuth", "0", "--loop"]
    with Service("serve", *arguments, token="secret") as service:
        yield service


def test_record(replay, tmp_path):
    result = run("record.py", tmp_path / "voice.wav", "--seconds", "0.51", "--url", replay.url)

    assert result.returncode == 0, result.stderr
    voice, rate = soundfile.read(tmp_path / "voice.wav")
    assert (len(voice), rate) == (8160, 16_000)
    assert voice.std() > 0.001


def test_steer(replay):
    result = run("steer.py", 0, -70, "--seconds", 1, "--url", replay.url)

    assert result.returncode == 0, result.stderr
    ahead, aside = map(float, re.findall(r"(\S+) dBFS", result.stdout))
    assert ahead > aside + 2
    assert list(replay.status()["targets"]) == ["main"]


def test_remote_array(replay, tmp_path):
    files = [tmp_path / name for name in ("array.wav", "positions.csv", "voice.wav")]
    soundfile.write(files[0], noise(1), 16_000, "FLOAT")
    np.savetxt(files[1], POSITIONS, delimiter=",", header="x,y,z", comments="")

    result = run("remote_array.py", *files, "--azimuth", 10, "--url", replay.url)

    assert result.returncode == 0, result.stderr
    assert_allclose(soundfile.read(files[2])[0], extract(noise(1), azimuth=10), atol=1e-5)


def test_the_transcript_by_talker_cuts_turns_where_the_events_say(monkeypatch, capsys):
    monkeypatch.syspath_prepend(EXAMPLES)
    example = importlib.import_module("transcribe_talkers")
    sound = demo.mix([*range(1, 9), *range(57, 65)], conversation=True)[: 11 * 48_000]
    options = ("--array", "grid-8+8", "--input-rate", 48_000, "--input-encoding", "pcm_f32le")

    def speak(service):
        wait_until(lambda: service.metric("halfbeam_event_subscribers"))
        for number, block in enumerate(np.split(sound, 110)):  # No faster than it can follow.
            service.feed(block)
            wait_until(lambda n=number: service.status()["position"] >= n * 1600)
            wait_until(lambda: service.status()["clients"] == len(service.status()["targets"]) - 1)
        service.end_input()

    with (
        Service("serve", "-", *options, "--wait-for-client") as service,
        ThreadPoolExecutor(1) as pool,
    ):
        speaking = pool.submit(speak, service)
        asyncio.run(example.main(AsyncClient(service.url), lambda turn: {"text": str(len(turn))}))
        speaking.result()

    turns = re.findall(r"^\[0:(\d\d)\] (talker-\d): (\d+)$", capsys.readouterr().out, re.MULTILINE)
    assert sum(int(samples) for _, name, samples in turns if name == "talker-1") > 5 * 16_000
    assert turns[-1][:2] in {("08", "talker-2"), ("09", "talker-2")}


def test_node_client():
    with Service("serve", "-", *STDIN_ARRAY, token="secret") as service:
        node = subprocess.Popen(
            command("listen.mjs", service.url, 10), env=ENVIRONMENT, stdout=subprocess.PIPE
        )
        wait_until(lambda: service.status()["clients"] == 1)
        service.feed(noise(1))
        service.end_input()
        pcm, _ = node.communicate(timeout=WAIT_SECONDS)

    assert node.returncode == 0
    local = halfbeam.Extractor(POSITIONS, 16_000, azimuth=0)
    local.steer(azimuth=10)
    expected = np.concatenate([local.process(noise(1)), local.flush()])
    assert_allclose(np.frombuffer(pcm, "<i2") / 32768, expected, atol=1e-4)


@pytest.mark.parametrize("example", [["listen.mjs"], ["steer.py", 0, "--url"]])
def test_no_server_is_a_plain_message(example):
    with closed_port() as address:
        result = run(*example, address)

    assert result.returncode == 1
    assert re.search(rf"^Error: .*{address}", result.stderr, re.MULTILINE)
    assert "Traceback" not in result.stderr
