import resource
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile

import halfbeam
from tests.support.command import refusal, succeed
from tests.support.fake_source import ARRAY
from tests.support.listener import Listener
from tests.support.service import WAIT_SECONDS, Service, wait_until
from tests.support.sounds import noise_frames

RING = ("--array", "ring:4:0.05")
STDIN = ("-", *RING, "--input-rate", 16_000, "--input-encoding", "pcm_f32le")


def extracted(sound, sample_rate):
    extractor = halfbeam.Extractor(ARRAY.positions, sample_rate, azimuth=30)
    return np.concatenate([extractor.process(sound), extractor.flush()])


@pytest.fixture
def take(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("take.wav", noise_frames(24_000), 48_000, "FLOAT")
    return "take.wav"


def test_a_replay_set_up_by_the_environment_waits_streams_everything_and_exits(take):
    variables = {"ARRAY": RING[1], "AZIMUTH": "30", "WAIT_FOR_CLIENT": "1", "INPUT_RATE": "8000"}
    environment = {f"HALFBEAM_{name}": value for name, value in variables.items()}
    with Service("serve", take, env=environment) as service:
        assert service.status()["state"] == "starting"
        listener = Listener(service)
        assert listener.end() == "source_ended"
        assert service.exit_code() == 0
    np.testing.assert_allclose(listener.audio(), extracted(noise_frames(24_000), 48_000), atol=1e-6)


def test_a_loop_goes_on_with_no_gap(take):
    with Service("serve", take, *RING, "--loop") as service:
        listener = Listener(service)
        wait_until(lambda: len(listener.audio()) > 2 * 8000)
        service.process.send_signal(signal.SIGINT)
        assert (listener.end(), listener.gaps()) == ("shutdown", [])
        assert service.exit_code() == 0


def test_a_fast_writer_loses_nothing():
    sound = noise_frames(20 * 16_000)
    with Service("serve", *STDIN, "--azimuth", 30) as service:
        listener = Listener(service)
        service.feed(sound)
        service.end_input()
        assert (listener.end(), listener.gaps()) == ("source_ended", [])
        assert service.exit_code() == 0
    np.testing.assert_allclose(listener.audio(), extracted(sound, 16_000), atol=1e-6)


def test_a_signal_finishes_a_recording_that_replays_and_extracts_the_same(tmp_path):
    path = tmp_path / "take.wav"
    requests = [
        ("/v1/targets/main", {"azimuth": -60}),
        ("/v1/mute", {"muted": True}),
        ("/v1/mute", {"muted": False}),
        ("/v1/targets/main", {}),
    ]
    with Service("serve", *STDIN, "--azimuth", 30, "--record", path) as service:
        service.http.put("/v1/targets/guest", json={"azimuth": 120}).raise_for_status()
        live, live_guest = Listener(service), Listener(service, "guest")
        for count, (route, body) in enumerate(requests, 1):
            service.feed(noise_frames(4000, seed=count))
            wait_until(lambda count=count: soundfile.info(path).frames == 4000 * count)
            service.http.put(route, json=body).raise_for_status()
        service.process.terminate()  # standard input is still open, and its reader blocked
        assert live.end() == live_guest.end() == "shutdown"
        assert service.exit_code() == 0
    raw = soundfile.read(path, dtype="float32")[0]
    np.testing.assert_array_equal(raw[4000:8000], noise_frames(4000, seed=2))
    assert not raw[8000:12_000].any()

    with Service("serve", path, "--wait-for-client") as service:
        replayed = Listener(service, "guest")
        assert replayed.end() == "source_ended"
    assert len(live.audio()) == 16_000
    np.testing.assert_array_equal(replayed.audio(), live_guest.audio())
    succeed("extract", path, tmp_path / "voice.wav")
    np.testing.assert_allclose(soundfile.read(tmp_path / "voice.wav")[0], live.audio(), atol=1e-6)


def test_a_full_disk_does_not_stop_the_stream_and_a_kill_spoils_nothing(tmp_path):
    path, sound = tmp_path / "take.w64", noise_frames(16_000)
    with Service("serve", *STDIN, "--record", path) as service:
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (100_000, 100_000))
        listener = Listener(service)
        service.feed(sound)
        wait_until(lambda: "Stopped recording" in service.log)
        service.feed(sound)
        wait_until(lambda: len(listener.audio()) > 30_000)
        service.http.put("/v1/mute", json={"muted": True}).raise_for_status()
    np.testing.assert_array_equal(soundfile.read(path)[0], sound[: (100_000 - 104) // 16])
    succeed("extract", path, tmp_path / "voice.wav")


def test_an_incomplete_recording_is_an_error_at_the_end(tmp_path):
    with Service("serve", *STDIN, "--record", tmp_path / "take.wav") as service:
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (128_080, 128_080))
        service.feed(noise_frames(32_000))
        service.end_input()
        assert service.exit_code() == 1
    assert "incomplete: it has 0.5 s and lacks 1.5 s" in service.log


def test_audio_that_waited_in_the_pipe_for_a_stopped_service_stays_muted():
    with Service("serve", *STDIN, "--muted") as service, ThreadPoolExecutor() as pool:
        assert service.status()["muted"]
        listener = Listener(service, "microphone")
        service.feed(noise_frames(1600))
        wait_until(lambda: service.status()["position"] > 1000)
        service.process.send_signal(signal.SIGSTOP)
        secret = pool.submit(service.feed, noise_frames(12_800))  # more than the pipe holds
        time.sleep(1)
        unmute = pool.submit(service.http.put, "/v1/mute", json={"muted": False})
        time.sleep(0.1)
        service.process.send_signal(signal.SIGCONT)
        unmute.result().raise_for_status()
        secret.result()
        time.sleep(0.3)
        service.feed(noise_frames(8000))
        service.end_input()
        listener.end()
    assert not listener.audio()[:14_300].any()
    assert listener.audio()[-7000:].all()


def test_a_wav_file_on_standard_input_is_refused(take, tmp_path):
    with Service("serve", *STDIN) as service:
        service.process.stdin.write((tmp_path / take).read_bytes()[:1000])
        service.end_input()
        assert service.exit_code() == 2
    assert "WAV header" in service.log


def test_a_closed_standard_input_is_refused(monkeypatch):
    monkeypatch.setattr(sys, "stdin", None)
    assert "closed" in refusal("serve", *STDIN)


def test_with_no_source_there_is_no_stream():
    with Service("serve") as service:
        assert service.status()["state"] == "running"
        assert "/v1/extract" in Listener(service).messages[0]["message"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.wav", *RING], ["missing.wav"]),
        (["take.wav"], ["--array"]),
        (["take.wav", "--array", "uma-16"], ["take.wav", "4", "16"]),
        (["take.wav", *RING, "--azimuth", "nan"], ["azimuth"]),
        (["take.wav", *RING, "--record", "take.wav"], ["take.wav already exists"]),
        (["take.wav", *RING, "--input-rate", 48_000], ["--input-rate", "a recording"]),
        (["take.wav", *RING, "--device", "uma"], ["one source"]),
        (["--virtual-mic"], ["--virtual-mic needs a source"]),
        (["take.wav", *RING, "--anyone", "--everyone"], ["--anyone", "--everyone"]),
        (["take.wav", *RING, "--reference", "9"], ["--reference", "9"]),
        ([*RING], ["--array needs a source"]),
        (["-", *RING], ["--input-rate"]),
        (["-", "--input-rate", 48_000], ["--array"]),
        (["-", *RING, "--input-rate", 48], ["8000", "48"]),
        ([*STDIN, "--input-channels", 0], ["--input-channels"]),
        ([*STDIN, "--input-channels", 3], ["standard input", "3", "4"]),
        ([*STDIN, "--loop"], ["--loop"]),
        ([*STDIN, "--gain", 6], ["--gain is for --virtual-mic"]),
        ([*STDIN, "--virtual-mic", "--gain", "loud"], ["gain must be"]),
        ([*STDIN, "--record-minutes", 1], ["--record-minutes is for --record"]),
        (["--device", "one", "--device", "two", *RING], ["drift", "Aggregate devices"]),
    ],
)
def test_bad_input_gets_one_line(take, arguments, words):
    line = refusal("serve", *arguments)
    assert all(word in line for word in words), line


def halfbeam_process(*arguments, prelude=""):
    program = f"{prelude}\nfrom halfbeam_service.cli.main import main; main()"
    command = [sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=WAIT_SECONDS)


def test_a_port_in_use_leaves_no_recording(take, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = halfbeam_process("serve", take, *RING, "--record", "new.wav", "--port", port)
    assert done.returncode == 2
    assert [path.name for path in tmp_path.iterdir()] == [take]


def test_without_portaudio_only_devices_are_refused(take):
    prelude = "import ctypes.util; ctypes.util.find_library = lambda name: None"
    for arguments in (["devices"], ["serve", "--device", "uma", *RING]):
        done = halfbeam_process(*arguments, prelude=prelude)
        assert done.returncode == 2
        assert "libportaudio2" in done.stderr
    assert halfbeam_process("serve", take, *RING, "--port", 0, prelude=prelude).returncode == 0
