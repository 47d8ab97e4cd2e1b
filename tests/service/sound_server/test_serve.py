"""`serve --virtual-mic` and `--reference playback`, between real programs."""

import re
import subprocess
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from scipy.signal import correlate, fftconvolve, stft

from halfbeam_service import demo
from tests.support.programs import require_program
from tests.support.service import HALFBEAM, STDIN_ARRAY, WAIT_SECONDS, Service, wait_until

RATE, BLOCK = 16_000, 320

# The frequency that is loudest in the input with this label, once there is sound.
LOUDEST = """async (label) => {
  const devices = await navigator.mediaDevices.enumerateDevices();
  const { deviceId } = devices.find((d) => d.kind === "audioinput" && d.label === label);
  const audio = { deviceId: { exact: deviceId }, noiseSuppression: false, echoCancellation: false };
  const context = new AudioContext();
  const analyser = new AnalyserNode(context, { fftSize: 8192 });
  context.createMediaStreamSource(await navigator.mediaDevices.getUserMedia({ audio }))
    .connect(analyser);
  const levels = new Float32Array(analyser.frequencyBinCount);
  for (let tries = 0; tries < 200 && !(tries > 10 && Math.max(...levels) > -70); tries++) {
    await new Promise((resolve) => setTimeout(resolve, 100));
    analyser.getFloatFrequencyData(levels);
  }
  return (levels.indexOf(Math.max(...levels)) * context.sampleRate) / analyser.fftSize;
}"""


@contextmanager
def feeding(service, next_block):
    def feed():
        with suppress(BrokenPipeError):
            while not stop.is_set():
                service.feed(next_block())

    stop, thread = threading.Event(), threading.Thread(target=feed)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def serving_a_tone(*options, env=None):
    """500 Hz from straight ahead, in real time. A steady phase would be removed as an echo."""
    phases = 2 * np.pi * 500 / RATE * np.arange(BLOCK)[:, None]
    random = np.random.default_rng(0)

    def next_block():
        time.sleep(BLOCK / RATE - time.monotonic() % (BLOCK / RATE))
        return 0.1 * np.sin(phases + random.uniform(0, 2 * np.pi)) + random.normal(
            0, 1e-4, (BLOCK, 4)
        )

    with Service("serve", "-", *STDIN_ARRAY, "--virtual-mic", *options, env=env) as service:  # noqa: SIM117
        with feeding(service, next_block):
            yield service


def test_a_browser_records_it_through_a_kill_and_a_mute_until_it_stops(server):
    with serving_a_tone() as killed:
        index = server.sources()["halfbeam"]
        killed.process.kill()

    with server.recording("halfbeam") as recording, serving_a_tone() as service:
        assert [i for name, i in server.sources().items() if "halfbeam" in name] == [index]
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(
                executable_path=require_program("chromium"),
                args=["--no-proxy-server", "--autoplay-policy=no-user-gesture-required"],
                env=server.environment,
            )
            page = browser.new_context(permissions=["microphone"]).new_page()
            page.goto(f"{service.url}/healthz")
            assert page.evaluate(LOUDEST, "halfbeam") == pytest.approx(500, abs=40)

        wait_until(lambda: recording.next(1600).any())
        service.http.put("/v1/mute", json={"muted": True}).raise_for_status()
        wait_until(lambda: not recording.next(8000).any())
        service.process.terminate()
        assert service.exit_code() == 0
    wait_until(lambda: "halfbeam" not in server.sources())


def test_it_has_the_gain_of_the_environment_and_the_full_rate(server):
    with serving_a_tone(env={"HALFBEAM_GAIN": "15"}), server.recording("halfbeam") as recording:
        wait_until(lambda: recording.next(1600).std() > 0.2)  # 0.07 at the microphones
        assert re.search(r"halfbeam\s.* (48000|192000)Hz", server.pactl("list", "short", "sources"))


@pytest.mark.parametrize("flags", [["--virtual-mic"], ["--reference", "playback"]])
def test_with_no_server_there_is_one_line(no_server, flags):
    command = [*HALFBEAM, "serve", "-", *STDIN_ARRAY, "--port", "0", *flags]
    done = subprocess.run(command, input="", capture_output=True, text=True, timeout=WAIT_SECONDS)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert f"{' '.join(flags)} cannot work: no sound server" in line


class Room:
    """Four microphones that hear the loudspeakers 40 ms late, and `talker` from straight ahead."""

    def __init__(self, monitor):
        self.talker = np.zeros(0)
        self.echo_power = []
        self._monitor = monitor
        self._random = np.random.default_rng(0)
        tail = self._random.normal(0, 0.02, (800, 4)) * np.exp(-np.arange(800) / 150)[:, None]
        tail[range(4), range(4)] += 0.5
        self._paths = np.pad(tail, [(640, 0), (0, 0)])
        self._played = np.zeros((len(self._paths) - 1 + BLOCK, 1))

    def next_block(self):
        played = np.frombuffer(self._monitor.read(4 * BLOCK), "<f4")[:, None]
        self._played = np.concatenate([self._played[BLOCK:], played])
        echo = fftconvolve(self._played, self._paths, "valid", axes=0)
        self.echo_power.append(echo.var())
        said, self.talker = self.talker[:BLOCK], self.talker[BLOCK:]
        said = np.pad(said, (0, BLOCK - len(said)))[:, None]
        return echo + said + self._random.normal(0, 1e-4, (BLOCK, 4))


def likeness(heard, said):
    """The best correlation of their spectrograms, which a slight stretch leaves alone."""
    heard, said = (abs(stft(x, nperseg=512, noverlap=384)[2]) for x in (heard, said))
    fits = correlate(np.pad(heard, [(0, 0), (50, 200)]), said, "valid")
    return fits.max() / (np.linalg.norm(heard) * np.linalg.norm(said) + 1e-12)


def test_one_command_is_a_speakerphone(server):
    near, far = (0.05 * voice / voice.std() for voice in map(demo.direct, ("woman", "man")))
    near, far = near[: 3 * RATE], np.tile(far[: 8 * RATE, None], 2)
    source = ("-", "--array", "line:4:0.04", "--input-rate", RATE, "--input-encoding", "pcm_f32le")
    flags = ("--anyone", "--reference", "playback", "--denoise", "--virtual-mic")
    parec = (
        "--device=speakers.monitor --format=float32le --rate=16000 --channels=1 --latency-msec=10"
    )
    with (
        Service("serve", *source, *flags) as service,
        subprocess.Popen([require_program("parec"), *parec.split()], stdout=subprocess.PIPE) as ear,
        server.recording("halfbeam") as call,
    ):
        try:
            room = Room(ear.stdout)
            with feeding(service, room.next_block):
                server.play(far[: 5 * RATE], RATE)

                def echo_is_gone():
                    """Tried again, as a busy machine can make the sound server drop audio."""
                    blocks, samples = len(room.echo_power), len(call.samples())
                    server.play(far[5 * RATE :], RATE)
                    return call.samples()[samples:].var() < np.mean(room.echo_power[blocks:]) / 300

                wait_until(echo_is_gone)
                assert service.status()["echo"]["delay_ms"] > 30

                def talker_is_heard_over_it():
                    room.talker, samples = near, len(call.samples())
                    server.play(far[: 4 * RATE], RATE)
                    return likeness(call.samples()[samples:], near) > 0.8

                wait_until(talker_is_heard_over_it)
        finally:
            ear.kill()
