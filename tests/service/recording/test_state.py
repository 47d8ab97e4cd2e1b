import json
import re
import resource
import shlex
import subprocess
from dataclasses import replace

import pytest
import soundfile

from halfbeam import Aim
from halfbeam_service import demo
from halfbeam_service.arrays import load_array
from halfbeam_service.errors import InputError
from halfbeam_service.pipeline.status import initial_status
from halfbeam_service.pipeline.threads import Pipeline
from halfbeam_service.recording.state import StateFile
from halfbeam_service.stream.changes import Everyone, Lock, Mute, Remove, Steer, Turn
from halfbeam_service.stream.setup import Setup
from tests.support.fake_source import ARRAY, FakeSource, KeepingSink
from tests.support.pages import ROOT
from tests.support.programs import require_program
from tests.support.service import WAIT_SECONDS, Service, noise, wait_until

SETUP = Setup(16_000, 4, ARRAY, Aim(30))
STATUS = initial_status(SETUP)
UNIT = ROOT / "systemd/halfbeam.service"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state.json"


def change(state, *changes):
    for each in changes:
        state.requested(each, STATUS)
    state.sync()


def test_only_what_clients_changed_overrides_the_options(path):
    change(StateFile(path, SETUP), Steer("a", Aim(1)), Steer("b", Aim(2)), Remove("a"))
    edited = StateFile(path, Setup(16_000, 4, ARRAY, Aim(90))).setup
    assert (edited.aim, edited.opening, edited.muted) == (Aim(90), [Steer("b", Aim(2))], False)


def test_a_turn_and_a_removal_outlast_two_restarts(path):
    change(StateFile(path, SETUP), Everyone(True, -170, 0, 20), Turn(20), Mute(True))
    assert StateFile(path, SETUP).setup.opening == [
        Steer("main", Aim(10)),
        Everyone(True, 170, 0, 20),
    ]
    change(StateFile(path, SETUP), Remove("main"), Everyone(False))
    setup = StateFile(path, SETUP).setup
    assert (setup.opening, setup.muted) == ([Remove("main")], True)


def test_a_lock_is_kept_as_its_direction(path):
    array = load_array("grid-8+8").fit(64, "the demo")
    source, sink = FakeSource(), KeepingSink()
    setup = Setup(16_000, 16, replace(array, channels=tuple(range(1, 17))), Aim(anyone=True))
    pipeline = Pipeline(source, setup, [StateFile(path, setup), sink])
    pipeline.start()
    source.send(demo.image("woman", array.channels)[:48_000])
    wait_until(lambda: sink.samples > 47_000)
    pipeline.submit(Lock("main")).result(WAIT_SECONDS)
    pipeline.sync()
    source.end()
    (kept,) = StateFile(path, setup).setup.opening
    assert (kept.aim.azimuth, kept.aim.anyone) == (pytest.approx(40, abs=8), False)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (bytes(100), "JSON"),
        (b'{"version": 1, "muted": fal', "JSON"),
        (b'{"version": 1, "changes": []}', "muted"),
        (b'{"version": 2, "muted": false}', "version 2"),
        (b'{"version": 1, "muted": false, "changes": [{"type": "steer", "target": "/"}]}', "name"),
        (b'{"version": 1, "muted": false, "changes": [{"type": "turn", "degrees": 1}]}', "sidecar"),
    ],
)
def test_an_unreadable_file_mutes_each_start_and_is_not_lost(path, content, cause):
    path.write_bytes(content)
    for _ in range(2):
        state = StateFile(path, SETUP)
        assert state.setup.muted
        assert cause in state.amend(STATUS).warnings[0].message
    change(state, Mute(False))
    assert not (StateFile(path, SETUP).setup.muted or state.amend(STATUS).warnings)
    assert path.with_name("state.json.unreadable").read_bytes() == content


def test_a_mute_that_cannot_be_written_still_holds_at_the_next_start(path):
    state, before = StateFile(path, SETUP), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, before[1]))
    try:
        change(state, Steer("a", Aim(1)))
        whole = json.loads(path.read_text())
        change(state, Mute(True))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert whole == {"version": 1, "muted": False, "changes": []}
    assert "cannot be written" in state.amend(STATUS).warnings[0].message
    assert StateFile(path, SETUP).setup.muted
    assert list(path.parent.iterdir()) == [path]


def test_a_missing_folder_is_refused(path):
    with pytest.raises(InputError, match="No such file"):
        StateFile(path / "state.json", SETUP)


@pytest.mark.slow
def test_systemd_accepts_the_unit(tmp_path):
    command = [require_program("systemd-analyze"), "--user", "verify", UNIT]
    environment = {"XDG_RUNTIME_DIR": str(tmp_path), "HOME": str(tmp_path)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert UNIT.name not in done.stderr


@pytest.mark.slow
def test_the_units_command_comes_back_from_a_kill_as_it_was(tmp_path):
    line = re.search(r"ExecStart=\S+ halfbeam (.*)", UNIT.read_text())[1]
    arguments = [re.sub("%[ES]", str(tmp_path), word) for word in shlex.split(line)]
    folder = tmp_path / "halfbeam"
    (folder / "takes").mkdir(parents=True)
    soundfile.write(folder / "room.wav", noise(1), 16_000)
    more = 'source = "room.wav"\nloop = true\nrecord = "takes"\n'
    text = UNIT.with_suffix(".toml").read_text().replace("uma-16", "ring:4:0.05")
    (folder / "halfbeam.toml").write_text(text.replace('device = "UMA16"\n', more))

    with Service(*arguments) as service:
        assert service.status()["targets"]["main"]["anyone"]
        wait_until(lambda: service.status()["recording"]["seconds"])
        service.http.put("/v1/targets/door", json={"azimuth": 70, "track": False})
        service.http.put("/v1/mute", json={"muted": True}).raise_for_status()
    with Service(*arguments) as service:
        wait_until(lambda: service.status()["recording"]["seconds"] > 0.2)
        status = service.status()
    assert (status["muted"], status["targets"]["door"]["azimuth"]) == (True, pytest.approx(70))
    before, after = (soundfile.read(path)[0] for path in sorted(folder.glob("takes/*.wav")))
    assert before.any()
    assert not after.any()
