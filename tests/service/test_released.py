"""Programs written against the release keep working. They are taken from git's history."""

import os
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from tests.support.command import succeed
from tests.support.pages import ROOT, blocks
from tests.support.programs import missing, require_program
from tests.support.service import START_SECONDS, Service

RELEASE = "bf3a37e"

# It meets a service that has talkers, warnings and events of which it has never heard.
CLIENT_PROGRAM = """
import sys
import numpy as np
from websockets.sync.client import connect
from halfbeam_service import client as package
from halfbeam_service.wire.events import parse_event

assert package.__file__.startswith(sys.argv[2]), package.__file__
client = package.Client(sys.argv[1])
with connect(f"ws://{sys.argv[1]}/v1/events", proxy=None) as events:
    client.steer("visitor", azimuth=-40, track=False)
    while parse_event(events.recv()).type != "speaking":
        pass
assert client.status().targets["visitor"].azimuth == -40
client.mute()
assert client.status().muted
client.mute(False)
with client.listen(target="visitor", sample_rate=48_000, gain="auto") as stream:
    assert len(next(stream)) == 960
    client.remove("visitor")
    list(stream)
assert stream.end_reason == "target_removed"

with client.extract([[0, 0, 0], [0, 0.1, 0]], 16_000) as remote:
    sound = np.random.default_rng(0).normal(0, 0.1, (16_000, 2))
    assert len(remote.process(sound)) + len(remote.flush()) == 16_000
    try:
        client.steer(elevation=100)
    except package.RefusedError:
        print("done")
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    paths = ("service/halfbeam_service", "docs", "examples")
    export = [require_program("git"), "-C", ROOT, "archive", RELEASE, *paths]
    archive = subprocess.run(export, capture_output=True)
    if archive.returncode:
        missing(f"this checkout's history does not hold {RELEASE}")
    subprocess.run(["tar", "-xC", folder], input=archive.stdout, check=True)
    succeed("demo", "--save", folder / "scene")
    return folder


@pytest.fixture(scope="module")
def address():
    with Service("demo", "--everyone") as service:
        yield f"127.0.0.1:{service.port}"


@pytest.fixture(params=["released client", "this client"])
def environment(request, release):
    return with_released_client(release) if request.param == "released client" else os.environ


def with_released_client(release):
    return os.environ | {"PYTHONPATH": str(release / "service")}


def python(*arguments, **options):
    result = subprocess.run(
        [sys.executable, *arguments],
        capture_output=True,
        text=True,
        timeout=START_SECONDS,
        **options,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_the_python_of_its_docs_runs_and_its_assertions_hold(release):
    code = [
        *blocks(release / "docs/python.md", "python"),
        *blocks(release / "docs/method.md", "python"),
    ]
    assert len(code) == 8
    python("-c", "\n".join(code), cwd=release)
    assert (release / "blind.wav").exists()


def test_its_client_works_with_this_service(release, address):
    environment = with_released_client(release)
    assert python("-c", CLIENT_PROGRAM, address, release, env=environment) == "done\n"


def test_the_client_examples_of_its_docs_print_the_demos_level(release, address, environment):
    for example in blocks(release / "docs/client.md", "python")[:2]:
        command = [sys.executable, "-uc", example.replace("127.0.0.1:8765", address)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as client:
            try:
                assert any(float(line.split()[-1]) > 0.01 for line in client.stdout)
            finally:
                client.kill()


def test_its_remote_array_example_works(release, address, environment):
    soundfile.write(release / "short.wav", np.zeros((4800, 64)), 48_000)
    files = ("short.wav", "scene/mics.csv", "voice.wav")
    python("examples/remote_array.py", *files, "--url", address, cwd=release, env=environment)
    assert soundfile.info(release / "voice.wav").frames == 1600
