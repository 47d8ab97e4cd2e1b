"""Live capture through real PortAudio."""

import subprocess

import numpy as np
import pytest
import soundfile
from pystoi import stoi

from halfbeam_service import demo
from tests.support.listener import Listener
from tests.support.service import HALFBEAM, WAIT_SECONDS, Service, wait_until
from tests.support.sounds import noise_frames
from tests.support.virtual_device import RATE, virtual_device

ARRAY = ("--array", "grid-8+8")


@pytest.fixture
def device():
    with virtual_device() as device:
        yield device


def command(device, *arguments, **variables):
    return subprocess.run(
        [*HALFBEAM, *arguments],
        env=device.environment | variables,
        capture_output=True,
        text=True,
        timeout=WAIT_SECONDS,
    )


def first_sound(samples):
    return np.flatnonzero(samples.reshape(len(samples), -1).any(axis=1))[0]


def test_the_demo_scene_reaches_a_client_whole_and_clearer(device, tmp_path):
    seconds, path, aim = 10, tmp_path / "take.wav", demo.TALKERS["woman"]
    scene = demo.mix([*range(1, 9), *range(57, 65)])[: seconds * RATE]
    options = ("--azimuth", aim.azimuth, "--distance", aim.distance, "--record", path)
    with Service("serve", "--device", "array", *ARRAY, *options, env=device.environment) as service:
        voice, microphone = Listener(service), Listener(service, "microphone")
        device.play(np.pad(scene, [(0, RATE // 2), (0, 0)]))
        service.process.terminate()
        assert voice.end() == microphone.end() == "shutdown"
        assert service.exit_code() == 0
    assert voice.gaps() == []

    raw = soundfile.read(path, dtype="float32")[0]
    onset = first_sound(raw)
    np.testing.assert_array_equal(raw[onset : onset + len(scene)], scene)

    def intelligibility(listener):
        heard = listener.audio()[onset // 3 - listener.messages[0]["position"] :]
        settled = slice(3 * 16_000, seconds * 16_000)
        return stoi(demo.direct("woman")[settled], heard[settled], 16_000)

    assert intelligibility(voice) > intelligibility(microphone) + 0.1


def test_an_unplugged_device_is_waited_for_and_found_under_another_number(device):
    with Service("serve", "--device", device.name, *ARRAY, env=device.environment) as service:
        listener = Listener(service, "microphone")
        device.unplug()
        wait_until(listener.gaps)
        assert service.status()["state"] == "stalled"
        assert service.http.get("/readyz").status_code == 503

        device.plug(["default", "another", device.name])
        wait_until(lambda: service.http.get("/readyz").is_success)
        device.play(noise_frames(RATE // 2, channels=16))
        wait_until(lambda: listener.audio().any())  # the other two hear only silence
        assert [gap["reason"] for gap in listener.gaps()] == ["device_lost"] * 2
        assert service.log.count("Lost the device") == 1


def test_a_hanging_device_stalls_and_does_not_hold_up_the_exit(device, tmp_path):
    path = tmp_path / "take.wav"
    with Service(
        "serve", "--device", "array", *ARRAY, "--record", path, env=device.environment
    ) as service:
        listener = Listener(service)
        device.hang()
        wait_until(listener.gaps)
        assert service.status()["state"] == "stalled"
        assert service.http.get("/readyz").status_code == 503
        service.process.terminate()
        assert listener.end() == "shutdown"
        assert service.process.wait(10) == 0
    assert soundfile.info(path).frames > 0
    assert "device_lost" in path.with_suffix(".wav.json").read_text()


def test_devices_are_listed_and_a_wrong_one_is_refused(device):
    assert device.name in command(device, "devices").stdout

    unknown = command(device, "serve", *ARRAY, HALFBEAM_DEVICE="USB Audio")
    assert unknown.returncode == 2
    assert "'USB Audio'" in unknown.stderr
    assert device.name in unknown.stderr

    too_few = command(device, "serve", "--device", "array", "--array", "grid-8x8")
    assert too_few.returncode == 2
    assert "32 input channels, but 64" in too_few.stderr
