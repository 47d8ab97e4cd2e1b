"""The virtual microphone in real PulseAudio and real PipeWire."""

import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

from halfbeam_service.errors import InputError
from halfbeam_service.sound_server import VirtualMicrophone, libpulse
from halfbeam_service.sound_server.feed import Feed
from tests.support.service import wait_until

RATE, BLOCK = 16_000, 320


class Talker:
    """Writes 500 Hz at `level` in real time, or nothing if that is None."""

    level = 0.5

    def run(self, microphone, stop):
        due, tone = time.monotonic(), np.sin(2 * np.pi * 500 / 48_000 * np.arange(3 * BLOCK))
        while not stop.wait((due := due + BLOCK / RATE) - time.monotonic()):
            if (level := self.level) is not None:
                microphone.write((level * tone).astype(np.float32))


@contextmanager
def talking():
    talker, stop = Talker(), threading.Event()
    with VirtualMicrophone() as talker.microphone:
        thread = threading.Thread(target=talker.run, args=[talker.microphone, stop])
        thread.start()
        try:
            yield talker
        finally:
            stop.set()
            thread.join()


def wait_for_tone(recording):
    def is_heard():
        """Its pitch may be off by half a percent, while a backlog is worked off."""
        heard = recording.next(1600)
        return abs(np.fft.rfft(heard)).argmax() == 50 and abs(heard.std() * 2**0.5 - 0.5) < 0.01

    wait_until(is_heard)


def test_it_carries_the_voice_and_goes_without_a_trace(server):
    with talking(), server.recording("halfbeam") as recording:
        wait_for_tone(recording)
        assert "Description: halfbeam\n" in server.pactl("list", "sources")
    wait_until(lambda: "halfbeam" not in server.sources())
    assert not list(server.folder.rglob("*halfbeam*"))


@pytest.mark.parametrize("level", [0, None])
def test_a_program_gets_nothing_of_what_was_said_before_it_started(server, level):
    with talking() as talker:
        with server.recording("halfbeam") as recording:
            wait_for_tone(recording)
        time.sleep(0.3)
        talker.level = level
        time.sleep(1.5)
        with server.recording("halfbeam") as recording:
            recording.next(RATE // 4)
    assert not recording.samples().any()


def test_it_comes_back_after_a_restart_and_after_being_unloaded(server):
    with talking() as talker:
        server.stop()
        (alert,) = wait_until(lambda: talker.microphone.warnings)
        assert alert.code == "virtual_mic_lost"

        server.start()
        wait_until(lambda: not talker.microphone.warnings)
        first = server.sources()["halfbeam"]
        server.pactl("unload-module", "module-pipe-source")
        wait_until(lambda: server.sources().get("halfbeam", first) != first)
        with server.recording("halfbeam") as recording:
            wait_for_tone(recording)


@pytest.mark.parametrize("server", ["pipewire"], indirect=True)
def test_a_source_that_pipewire_does_not_read_is_made_again(server, monkeypatch):
    with talking(), server.recording("halfbeam") as recording:
        first = server.sources()["halfbeam"]
        with monkeypatch.context() as patch:
            patch.setattr(Feed, "unread_seconds", 5.0)
            wait_until(lambda: server.sources().get("halfbeam", first) != first)
        wait_for_tone(recording)


@pytest.mark.parametrize("server", ["pipewire-1"], indirect=True)
def test_stopping_it_under_a_program_that_records_leaves_the_sound_server_alive(server):
    """As the graph's driver, the source crashed pipewire-pulse in one stop of five."""
    for _ in range(12):
        with talking(), server.recording("halfbeam") as recording:
            recording.next(BLOCK)
            assert (
                'node.driver = "false"' in server.pactl("list", "sources").split("halfbeam", 1)[1]
            )
        wait_until(lambda: "halfbeam" not in server.sources())
    assert [process.poll() for process in server.processes] == [None] * 3


@pytest.mark.parametrize("server", ["pulseaudio", "pipewire"], indirect=True)
def test_what_a_killed_earlier_release_left_is_replaced(server):
    pipe = server.folder / "pulse" / "native.halfbeam"
    server.pactl(
        "load-module", "module-pipe-source", f'source_name=halfbeam file="{pipe}" rate=8000'
    )
    wait_until(lambda: "halfbeam" in server.sources())
    with talking(), server.recording("halfbeam") as recording:
        wait_for_tone(recording)


def test_a_second_service_is_refused_and_leaves_the_first_alone(server):
    with talking():
        with pytest.raises(InputError, match="another halfbeam service"), VirtualMicrophone():
            pass
        with server.recording("halfbeam") as recording:
            wait_for_tone(recording)


def test_another_programs_input_of_that_name_is_left_alone(server):
    pipe = server.folder / "other"
    server.pactl("load-module", "module-pipe-source", "source_name=halfbeam", f"file={pipe}")
    index = wait_until(lambda: server.sources().get("halfbeam"))
    with pytest.raises(InputError, match="another program"), VirtualMicrophone():
        pass
    assert server.sources()["halfbeam"] == index


def test_with_no_server_the_message_says_what_to_start(no_server):
    with pytest.raises(InputError, match=r"no sound server.*Start PulseAudio"), VirtualMicrophone():
        pass


def test_without_libpulse_the_package_is_named(monkeypatch):
    def missing():
        raise OSError

    monkeypatch.setattr(libpulse, "load", missing)
    with pytest.raises(InputError, match="libpulse0"), VirtualMicrophone():
        pass
