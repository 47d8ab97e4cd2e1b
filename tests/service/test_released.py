"""Programs written against the releases keep working. They are taken from git's history."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from tests.support.command import succeed
from tests.support.pages import ROOT, blocks
from tests.support.programs import missing, require_program
from tests.support.service import START_SECONDS, Service, wait_until

pytestmark = pytest.mark.slow

# With how many blocks of Python each has in the pages that need no service.
RELEASES = {"bf3a37e": 8, "c444800": 10}
PAGES = ("python.md", "method.md", "paper.md", "arrays.md")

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
def scene(tmp_path_factory):
    succeed("demo", "--save", folder := tmp_path_factory.mktemp("scene"))
    return folder


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory, scene):
    folder = tmp_path_factory.mktemp(request.param, numbered=False)
    paths = ("core", "service", "docs", "examples")
    export = [require_program("git"), "-C", ROOT, "archive", request.param, *paths]
    archive = subprocess.run(export, capture_output=True)
    if archive.returncode:
        missing(f"this checkout's history does not hold {request.param}")
    subprocess.run(["tar", "-xC", folder], input=archive.stdout, check=True)
    (folder / "scene").symlink_to(scene)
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
    pages = [page for name in PAGES if (page := release / "docs" / name).exists()]
    code = [block for page in pages for block in blocks(page, "python")]
    assert len(code) == RELEASES[release.name]
    python("-c", "\n".join(code), cwd=release)


@pytest.mark.parametrize("release", ["c444800"], indirect=True)
def test_its_names_arguments_flags_routes_and_fields_are_all_there(release):
    path = os.pathsep.join(str(release / part) for part in ("core", "service"))
    old, new = (
        json.loads(python("-P", ROOT / "tests/support/surface.py", env=environment))
        for environment in (os.environ | {"PYTHONPATH": path}, os.environ)
    )
    assert old != new
    assert not old.keys() - new.keys()
    for name, parameters in old.items():
        for parameter, (place, default) in parameters.items():
            new_place, new_default = new[name][parameter]
            assert place in (None, new_place) and default in (None, new_default), (name, parameter)
        added = new[name].keys() - parameters.keys()
        assert all(new[name][parameter][1] is not None for parameter in added), name


def test_a_recording_of_c444800_replays_whole(tmp_path):
    """It wrote this pair: noise, with a second target from 0.2 s, and muted from 0.4 s."""
    recording = ROOT / "tests/service/recording/c444800.wav"
    assert not succeed("extract", recording, tmp_path / "voice.wav").stderr.count("Warning")
    voice, _ = soundfile.read(tmp_path / "voice.wav")
    assert len(voice) == 9600 and voice[:6000].any() and not voice[6400:].any()
    with Service("serve", recording, "--loop") as service:
        guest = wait_until(lambda: service.status()["targets"].get("guest"))
    assert guest["azimuth"] == -40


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
