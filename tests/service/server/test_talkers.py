"""A conversation through the real service: talkers, their targets, lock and turn."""

import asyncio
import json

import numpy as np
import pytest

from halfbeam_service import demo
from halfbeam_service.client import AsyncClient, Client, TalkerEvent
from tests.support.command import refusal, run, succeed
from tests.support.scripted_service import closed_port
from tests.support.service import Service, hear, wait_until

CHANNELS = [*range(1, 9), *range(57, 65)]
INPUT = ("--array", "grid-8+8", "--input-rate", "48000", "--input-encoding", "pcm_f32le")
WOMAN, MAN = pytest.approx(40, abs=8), pytest.approx(-40, abs=8)


@pytest.fixture(scope="module")
def sound():
    """The woman speaks first, and the man from 8.3 s."""
    return demo.mix(CHANNELS, conversation=True)[: 11 * 48_000]


def play(service, sound):
    end = service.status()["position"] + len(sound) // 3
    service.feed(sound)
    wait_until(lambda: service.status()["position"] > end - 500)


def test_talkers_are_reported_get_targets_and_can_be_locked_and_turned(sound):
    with Service("serve", "-", *INPUT, "--anyone") as service:
        client = Client(service.url)
        with (
            client.events(talkers=True) as events,
            service.connect("/v1/events", max_queue=None) as plain,
        ):
            assert client.lock() is None
            assert run("lock", service.url).code == 1
            client.keep_everyone()
            play(service, sound[:-9600])

            woman, man = client.talkers()
            assert (woman.azimuth, woman.speaking) == (WOMAN, False)
            assert (man.azimuth, man.speaking) == (MAN, True)
            assert service.metric("halfbeam_talkers_speaking") == 1
            assert list(client.status().targets) == ["main", "talker-1", "talker-2"]
            assert max(client.sound_map().strengths) > 0.5
            with client.listen(target="talker-2") as stream:
                play(service, sound[-9600:])
                client.remove("talker-2")
                assert np.concatenate(list(stream)).std() > 0.003
            with client.events(talkers=True) as late:
                assert [next(late).type for _ in range(4)][2:] == ["talker_present"] * 2

            assert client.lock().id == man.id
            assert f"main: talker {man.id}, azimuth -" in succeed("lock", service.url).stdout
            asyncio.run(AsyncClient(service.url).turn(-30))
            main = client.status().targets["main"]
            assert (main.azimuth - 30, main.anyone) == (MAN, False)
            assert client.talkers()[0].azimuth - 30 == WOMAN
            assert "Talker     2: azimuth" in succeed("status", service.url).stdout

            client.keep_everyone(False)
            assert client.status().everyone is None
            service.end_input()
            of_talkers = [(each.type, each.id) for each in events if isinstance(each, TalkerEvent)]
            unasked = {message["type"] for message in hear(plain).messages}

    assert of_talkers[0] == ("talker_appeared", 1)
    assert {("talker_stopped", 1), ("talker_started", 2), ("talker_moved", 1)} <= set(of_talkers)
    assert unasked <= {"present", "speaking", "silent", "moved", "removed", "end"}


def test_a_remote_array_has_talkers_and_a_lock(idle, sound):
    positions = demo.positions()[np.array(CHANNELS) - 1]
    with Client(idle.url).extract(positions, 48_000, anyone=True) as remote:
        assert remote.lock() is None
        remote.process(sound)
        assert remote.lock().azimuth == MAN
        remote.flush()
    assert [talker.azimuth for talker in remote.talkers] == [WOMAN, MAN]
    assert (remote.target.azimuth, remote.target.anyone) == (MAN, False)


def test_warnings_echo_and_recording_reach_the_status_and_the_metrics(sound, tmp_path):
    played = np.random.default_rng(0).normal(0, 0.15, (4 * 48_000, 1))
    microphones = sound[: len(played)] + np.roll(played, 2400)
    microphones[:, 2] = 0
    options = ("--input-channels", 17, "--reference", 17, "--record", tmp_path / "raw.wav")
    with Service("serve", "-", *INPUT, *options) as service:
        play(service, np.hstack([microphones, played]))
        assert service.metric("halfbeam_recording") == 1
        status = Client(service.url).status()
        (dead,) = [warning for warning in status.warnings if "channel 3" in warning.message]
        assert service.metric(f'halfbeam_warning{{code="{dead.code}"}}') == 1
        assert service.metric("halfbeam_echo_delay_seconds") == pytest.approx(0.05, abs=0.01)
        assert service.metric("halfbeam_echo_reduction_db") > 3
        assert service.metric("halfbeam_recording_lost_seconds_total") == 0
        printed = succeed("status", service.url).stdout
    assert all(word in printed for word in (dead.message, "dB removed", "0.0 s lost"))


def test_the_commands_steer_and_mute(piped):
    sector = ("--anyone", "--azimuth", 20, "--within", 30)
    assert "within 30 degrees" in succeed("steer", piped.url, "--target", "door", *sector).stdout
    assert succeed("steer", piped.url, "--azimuth", -40, "--no-track").stdout == (
        "main: azimuth -40, elevation 0, not tracked\n"
    )
    succeed("mute", piped.url)
    status = json.loads(succeed("status", piped.url, "--json").stdout)
    succeed("unmute", piped.url)

    assert (status["muted"], piped.status()["muted"]) == (True, False)
    assert (status["targets"]["door"]["anyone"], status["targets"]["door"]["within"]) == (True, 30)
    assert "elevation" in refusal("steer", piped.url, "--elevation", 100)
    assert "no target 'nobody'" in refusal("lock", piped.url, "--target", "nobody")
    with closed_port() as url:
        assert "nothing is listening" in refusal("status", url)
