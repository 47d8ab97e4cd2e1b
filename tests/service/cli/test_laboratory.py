"""A laboratory's files, late channels and the network, through the commands."""

import json
import signal
import socket
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import halfbeam
from halfbeam_service.client import Client, RefusedError
from halfbeam_service.wire import pcm
from tests.support.command import refusal, run, succeed
from tests.support.listener import Listener
from tests.support.service import Service, wait_until
from tests.support.sounds import noise_frames

RING = ("--array", "ring:4:0.05")
UDP = ("udp://127.0.0.1:0", *RING, "--input-rate", 16_000)
SOUND = noise_frames(16_000).astype(np.float32)
SOUND[-24:] = 0
LATE = np.hstack([SOUND[:, :2], np.roll(SOUND[:, 2:], 24, axis=0)])


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("take.wav", SOUND, 16_000, "FLOAT")
    savemat("late.mat", {"x": LATE.T * 2**15, "y": np.zeros((2, 999))})


def voice(*arguments):
    succeed("extract", arguments[0], "voice.wav", *arguments[1:])
    return soundfile.read("voice.wav")[0]


@pytest.mark.parametrize("command", ["extract", "locate", "check"])
def test_a_matrix_with_late_channels_gives_what_the_plain_file_does(command):
    def outcome(name, *options):
        if command == "extract":
            return voice(name, *RING, *options).tolist()
        return json.loads(run(command, name, *RING, *options, "--json").stdout)

    options = ("--variable", "x", "--input-rate", 16_000, "--channel-delay", "3-4:24")
    assert outcome("late.mat", *options) == outcome("take.wav")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["late.mat", *RING], ["'x'", "'y'", "--variable"]),
        (["late.mat", *RING, "--variable", "x"], ["rate", "--input-rate"]),
        (["take.wav", *RING, "--variable", "x"], ["--variable", "take.wav"]),
        (["take.wav", *RING, "--channel-delay", "9-16:24"], ["--channel-delay", "has 4"]),
        (["take.wav"], ["--array unknown"]),
        (["take.wav", "--array", "unknown", "--azimuth", 0], ["--azimuth needs directions"]),
        (["take.wav", "--array", "unknown", "--everyone"], ["--everyone needs directions"]),
        (["take.wav", "--array", "unknown", "--channels", "1"], ["--channels names 1"]),
        (["-", "--array", "unknown", "--input-rate", 8000], ["--input-channels"]),
        (["udp://127.0.0.1:0", *RING], ["--input-rate"]),
        ([*UDP, "--loop"], ["--loop", "udp://"]),
        (["rtp://127.0.0.1:0", *RING, "--input-header", 4], ["--input-header", "rtp://"]),
    ],
)
def test_bad_input_gets_one_line(arguments, words):
    line = refusal("serve", *arguments)
    assert all(word in line for word in words), line


@pytest.mark.parametrize("command", ["locate take.wav --array", "check take.wav --array", "arrays"])
def test_commands_about_directions_refuse_an_unknown_array(command):
    assert "needs directions" in refusal(*command.split(), "unknown")


@pytest.mark.slow
def test_udp_is_a_source_like_a_device_and_its_recording_keeps_the_delays():
    framing = ("--input-header", 1, "--input-counter", "0:u8", "--input-encoding", "pcm_f32le")
    options = (*UDP, *framing, "--channel-delay", "3-4:24", "--record", "live.wav")
    with Service("serve", *options) as service, socket.socket(type=socket.SOCK_DGRAM) as sender:
        listener, status = Listener(service), service.status()
        assert status["state"] == "starting"
        sender.connect(("127.0.0.1", int(status["source"].rpartition(":")[2])))

        def send(numbers):
            for number in numbers:
                sender.send(bytes([number]) + pcm.encode(LATE[320 * number :][:320], "pcm_f32le"))

        send([1, 0, *range(2, 10), *range(11, 25)])
        wait_until(lambda: len(listener.gaps()) == 2)
        assert service.status()["state"] == "stalled"
        assert service.http.get("/readyz").status_code == 200
        send(range(25, 50))
        wait_until(lambda: service.metric('halfbeam_packets_total{fate="played"}') == 49)
        assert service.metric('halfbeam_packets_total{fate="lost"}') == 1
        assert service.metric('halfbeam_lost_seconds_total{reason="capture_overflow"}') == 0.02
        wait_until(lambda: len(listener.audio()) > 48 * 320)
        service.process.send_signal(signal.SIGINT)
        assert (listener.end(), service.exit_code()) == ("shutdown", 0)
    assert_array_equal(soundfile.read("live.wav")[0], np.delete(LATE, slice(3200, 3520), axis=0))
    assert_allclose(voice("live.wav"), listener.audio(), atol=1e-6)


@pytest.mark.slow
def test_an_unknown_array_gives_the_blind_voice_by_every_way_and_refuses_directions():
    blind = halfbeam.Extractor(4, 16_000)
    expected = np.concatenate([blind.process(SOUND), blind.flush()])
    source = ("-", "--input-rate", 16_000, "--input-channels", 4, "--input-encoding", "pcm_f32le")
    with Service("serve", *source, "--array", "unknown", "--record", "live.wav") as service:
        client, listener = Client(service.url), Listener(service)
        status = client.status()
        assert (status.positions, len(status.channels)) == ([], 4)
        needing_directions = [client.lock, client.sound_map, client.keep_everyone]
        for call in [*needing_directions, lambda: client.steer(azimuth=0)]:
            with pytest.raises(RefusedError, match="positions"):
                call()
        with client.extract(4, 16_000) as remote:
            assert_allclose(np.r_[remote.process(SOUND), remote.flush()], expected, atol=1e-6)
        service.feed(SOUND)
        service.end_input()
        assert (listener.end(), service.exit_code()) == ("source_ended", 0)
    for found in (listener.audio(), voice("live.wav"), voice("take.wav", "--array", "unknown")):
        assert_allclose(found, expected, atol=1e-6)
    assert voice("take.wav", "--array", "unknown", "--offline", "--denoise").any()


def test_events_replace_only_events():
    for _ in range(2):
        voice("take.wav", *RING, "--events", "events.jsonl")
    first = json.loads(Path("events.jsonl").read_text().splitlines()[0])
    assert (first["type"], first["target"], first["time"]) == ("present", "main", 0)
    for name, cause in [("take.wav", "input"), ("voice.wav", "output"), ("late.mat", "--force")]:
        assert cause in refusal("extract", "take.wav", "voice.wav", *RING, "--events", name)
