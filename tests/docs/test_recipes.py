"""The recipes' programs that need no other project, against the real service."""

import json
import queue
import subprocess
import sys
import threading

import numpy as np
from scipy import fft
from websockets.sync.server import serve

from halfbeam_service import demo
from halfbeam_service.arrays import load_array
from halfbeam_service.client import Client
from tests.support.pages import ROOT, blocks
from tests.support.service import WAIT_SECONDS, Service, wait_until
from tests.support.synthesiser import said

RATE, RING = 16_000, "ring:6:0.05"
SOURCE = ("-", "--array", RING, "--input-rate", RATE, "--input-encoding", "pcm_f32le")
SATELLITE, _, ROBOT = blocks(ROOT / "docs/recipes.md", "py")
POSITIONS = load_array(RING, None).fit(6, "the ring").positions


def speak(service, azimuth, start, seconds):
    """Part of the demo's speech as a plane wave."""
    speech = demo.direct("woman")
    way = np.array([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth)), 0])
    turns = np.outer(fft.rfftfreq(len(speech), 1 / RATE), POSITIONS @ way / 343)
    sound = fft.irfft(fft.rfft(speech)[:, None] * np.exp(2j * np.pi * turns), axis=0)
    part = sound[round(start * RATE) : round((start + seconds) * RATE)] * 0.03 / speech.std()
    service.feed(part + np.random.default_rng(round(start * 10)).normal(0, 1e-4, part.shape))


def test_the_robot_turns_to_someone_behind_it():
    recipe, heading = {"__name__": "recipe"}, 0.0
    exec(ROBOT, recipe)

    def rotate(degrees):
        nonlocal heading
        heading += 0.9 * degrees
        return 0.9 * degrees

    with Service("serve", *SOURCE, "--anyone") as service, service.connect("/v1/stream") as voice:
        halfbeam, heard = Client(service.url), 0
        for step in range(25):
            speak(service, -130 - heading, step * 0.4, 0.4)
            while heard < (step + 0.9) * 0.4 * RATE:
                heard += len(chunk) // 2 if isinstance(chunk := voice.recv(30), bytes) else 0
            recipe["face_the_talker"](halfbeam, rotate)
        assert abs(heading + 130) < 12
        assert len(halfbeam.talkers()) == 1


def test_a_wake_word_starts_the_satellite():
    commands = queue.Queue()
    with (
        Service("serve", *SOURCE, "--anyone", "--wake-word", "alexa") as service,
        serve(lambda socket: commands.put(json.loads(socket.recv())), "127.0.0.1", 0) as server,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        code = SATELLITE.replace("8765", str(service.port))
        code = code.replace(":6055", f":{server.socket.getsockname()[1]}")
        with subprocess.Popen([sys.executable, "-c", code]) as program:
            try:
                wait_until(lambda: service.metric("halfbeam_event_subscribers"))
                word = 0.03 * np.pad(said("Alexa"), RATE)[:, None]
                service.feed(word + np.random.default_rng(0).normal(0, 1e-3, (len(word), 6)))
                assert commands.get(timeout=WAIT_SECONDS) == {"command": "start_listening"}
            finally:
                program.kill()
