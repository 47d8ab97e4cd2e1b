"""`halfbeam listen` as a process of its own."""

import os
import resource
import signal
import subprocess
import wave
from contextlib import contextmanager

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.programs import require_program
from tests.support.scripted_service import (
    DROP,
    HOLD,
    audio,
    closed_port,
    end,
    gap,
    scripted_service,
    start,
)
from tests.support.service import HALFBEAM, STDIN_ARRAY, WAIT_SECONDS, Service, noise, wait_until
from tests.support.virtual_device import virtual_device


@contextmanager
def listening(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*HALFBEAM, "listen", *arguments], **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(process, code):
    stdout, stderr = process.communicate(timeout=WAIT_SECONDS)
    assert process.returncode == code, stderr
    assert b"Traceback" not in stderr
    return stdout, stderr.decode()


def run(*arguments, code=0, **options):
    with listening(*arguments, **options) as process:
        return finish(process, code)


def refusal(*arguments, **options):
    stdout, stderr = run(*arguments, code=2, **options)
    assert stdout == b""
    (line,) = stderr.splitlines()
    return line


def test_against_the_real_service(tmp_path):
    path, sound = tmp_path / "voice.wav", noise(1)
    path.write_text("precious")
    with Service("serve", "-", *STDIN_ARRAY, token="secret") as service:
        url = f"{service.ws_url}/v1/stream?token=secret"
        assert "did not accept the token" in refusal(url, "--token", "wrong", "-o", path)
        assert "no target 'nobody'" in refusal(url, "--target", "nobody", "-o", path)
        assert path.read_text() == "precious"

        with_token = os.environ | {"HALFBEAM_TOKEN": "secret"}
        with (
            listening(url, "--output", path) as to_file,
            listening(service.url, "--gain", "6", "--output", "-", env=with_token) as to_pipe,
        ):
            wait_until(lambda: service.status()["clients"] == 2)
            service.feed(sound)
            service.end_input()
            finish(to_file, 0)
            piped = np.frombuffer(finish(to_pipe, 0)[0], "<i2") / 32768

    saved, rate = soundfile.read(path)
    assert (len(saved), rate) == (16_000, 16_000)
    assert saved.std() > 0.005
    assert_allclose(piped, saved * 10 ** (6 / 20), atol=1e-4)


def test_a_failed_connection_leaves_an_existing_file_alone(tmp_path):
    path = tmp_path / "voice.wav"
    path.write_text("precious")

    with closed_port() as url:
        assert f"nothing is listening at http://{url}" in refusal(url, "--output", path)
    with scripted_service([start(), DROP]) as service:
        run(service.url, "--output", path, "--reconnect", "0", code=1)

    assert path.read_text() == "precious"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "."], "is a folder"),
        (["-o", "missing/voice.wav"], "folder does not exist"),
        (["-o", "voice.mp3"], "name a .wav"),
        (["-o", "-", "--device", "cable"], "not both"),
        (["-o", "-", "--gain", "loud"], "auto"),
        (["-o", "-", "--target", "a b"], "target's name"),
    ],
)
def test_bad_options_are_refused_before_connecting(tmp_path, arguments, message):
    with closed_port() as url:
        assert message in refusal(url, *arguments, cwd=tmp_path)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_a_whole_file(tmp_path, number):
    def not_under_nohup():
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    path = tmp_path / "voice.wav"
    with (
        scripted_service([start(), audio(0.5, 8000), HOLD]) as service,
        listening(service.url, "--output", path, preexec_fn=not_under_nohup) as process,
    ):
        wait_until(lambda: path.exists() and path.stat().st_size > 24_000)
        process.send_signal(number)
        finish(process, 0)

    # Unlike libsndfile, this reader believes the header.
    with wave.open(str(path)) as file:
        assert (file.getnframes(), file.getsampwidth()) == (8000, 3)


def test_a_file_keeps_time_through_a_gap_and_survives_a_lost_service(tmp_path):
    path = tmp_path / "voice.flac"
    with scripted_service([start(), audio(0.5), gap(1600), audio(0.25), DROP]) as service:
        _, stderr = run(service.url, "--output", path, "--reconnect", "0.2", code=1)

    assert_array_equal(soundfile.read(path)[0], np.repeat([0.5, 0, 0.25], [320, 1600, 320]))
    assert "lost 0.10 s of audio" in stderr
    assert "did not come back" in stderr


def test_reconnect_inf_waits_for_the_service_and_outlasts_its_restart():
    scripts = [DROP], [start(), audio(0.3), end("shutdown")], [start(), audio(0.1), end()]
    with scripted_service(*scripts) as service:
        url = f"ws://{service.url}/v1/stream?encoding=pcm_f32le"
        stdout, _ = run(url, "--output", "-", "--reconnect", "inf")

    assert stdout == audio(0.3) + audio(0.1)


def test_a_full_disk_keeps_what_was_written(tmp_path):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    path = tmp_path / "voice.wav"
    with scripted_service([start(), *[audio(0.5)] * 50, end()]) as service:
        _, stderr = run(service.url, "--output", path, code=2, preexec_fn=small_disk)

    assert "the disk is full" in stderr
    assert soundfile.info(path).frames > 9000


def test_a_pipe_has_the_urls_encoding_and_no_filling():
    with scripted_service([start(), audio(0.3), gap(99), audio(0.1), end()]) as service:
        stdout, _ = run(f"ws://{service.url}/v1/stream?encoding=pcm_f32le", "--output", "-")

    assert stdout == audio(0.3) + audio(0.1)


def test_a_closed_pipe_ends_it_quietly():
    with (
        scripted_service([start(), *[audio(0.5, 16_000)] * 4, HOLD]) as service,
        listening(service.url, "--output", "-") as process,
    ):
        assert process.stdout.read(100)
        process.stdout.close()

        assert finish(process, 0)[1] == ""


def test_without_portaudio_the_package_is_named(tmp_path):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")

    with closed_port() as url:
        assert "libportaudio2" in refusal(url, env=os.environ | {"PYTHONPATH": str(tmp_path)})


@pytest.mark.parametrize(("name", "options"), [("default", []), ("cable", ["--device", "CAB"])])
def test_the_default_or_the_named_output_plays_it(tmp_path, name, options):
    recording = tmp_path / "heard.pcm"
    with virtual_device() as device, closed_port() as nowhere:
        assert "no output device" in refusal(nowhere, *options, env=device.environment)

        with open(device.environment["ALSA_CONFIG_PATH"], "a") as alsa:  # noqa: PTH123
            for pcm, sink in {"default": "elsewhere", name: "room"}.items():
                entry = f"type asym; playback.pcm {{ type pulse; device {sink} }}"
                alsa.write(f"\npcm.{pcm} {{ {entry} }}")
        parec = "--device=room.monitor --format=float32le --rate=48000 --channels=1"
        parec += " --channel-map=front-right --latency-msec=20"
        with (
            recording.open("wb") as file,
            subprocess.Popen(
                [require_program("parec"), *parec.split()], stdout=file, env=device.environment
            ) as recorder,
            scripted_service([start(), audio(0.5, 24_000), end()]) as service,
        ):
            try:
                wait_until(lambda: recording.stat().st_size)
                run(service.url, *options, env=device.environment)
                wait_until(lambda: np.sum(np.fromfile(recording, "<f4") > 0.4) > 20_000)
            finally:
                recorder.kill()

    assert "sample_rate=48000" in service.requests[0].path
