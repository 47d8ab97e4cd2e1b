"""Wake words that a speech synthesiser says, in a simulated room with a television."""

import functools
import json
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pymicro_wakeword
import pytest
import soundfile
from numpy.testing import assert_allclose

from halfbeam import Aim
from halfbeam_service import demo
from halfbeam_service.arrays import load_array, load_microphones
from halfbeam_service.client import Client, WakeEvent
from halfbeam_service.pipeline.processor import Processor
from halfbeam_service.stream.changes import Lock, Mute, Steer, Turn
from halfbeam_service.stream.items import Audio
from halfbeam_service.stream.setup import Setup
from halfbeam_service.wake import WakeSink, load_words
from halfbeam_service.wake.ear import Detector, Ear
from halfbeam_service.wire import pcm
from simulator.scene import Scene, Talker, preset, record
from simulator.signals import RATE
from tests.support.command import refusal, succeed
from tests.support.fake_source import KeepingSink
from tests.support.listener import Listener
from tests.support.scenes import degrees_apart, span
from tests.support.service import Service, hear, wait_until
from tests.support.synthesiser import said

pytestmark = pytest.mark.slow

RING = "ring:6:0.05"
MODELS = Path(pymicro_wakeword.__file__).with_name("models")
ANNA, BEN, TELEVISION = 30, -80, 160
# Who says the word, and when it ends. Each has spoken before.
WORDS = [(ANNA, 7.0), (BEN, 9.5)]
SECONDS = 15


@functools.cache
def room():
    """(samples, 6), and Anna's dry voice."""
    speech = [voice / voice.std() for voice in demo.speech().values()]
    voices, word = np.zeros((3, SECONDS * RATE)), said("Alexa")
    voices[2] = np.resize(speech[2], SECONDS * RATE)
    for row, (_, end) in enumerate(WORDS):
        voices[row, span(1 + 2 * row, 3 + 2 * row)] = speech[row][span(1, 3)]
        voices[row, round(end * RATE) - len(word) : round(end * RATE)] = word
    talkers = [
        Talker(ANNA, level_db=-6),
        Talker(BEN, level_db=-6),
        Talker(TELEVISION, 2, level_db=-3),
    ]
    return record(Scene(preset(RING), talkers), voices).mix, voices[0]


def run(mix, aim=None, script=None, array=None, block=4000):
    """The wake events, the main voice, and the status at each quarter of a second."""
    array = array or load_array(RING).fit(6)
    setup = Setup(RATE, mix.shape[1], array, aim or Aim(anyone=True), talker_streams=True)
    kept, statuses = KeepingSink(), {}
    processor = Processor(setup, [WakeSink(load_words(["alexa"]), setup), kept])
    for start in range(0, len(mix), block):
        if change := (script or {}).get(start / RATE):
            processor.apply(change)
        statuses[start / RATE] = processor.report()
        processor.process(Audio(mix[start : start + block], 2e9))
    return [event for event in kept.events if event.type == "wake"], kept.audio(), statuses


@functools.cache
def usual():
    return run(room()[0])


def assert_from(events, words):
    assert len(events) == len(words)
    for event, (azimuth, end) in zip(events, words, strict=True):
        assert degrees_apart(event.azimuth, azimuth) < 15
        assert abs(event.position / RATE - end) < 0.3


def test_the_detector_gives_its_librarys_chances():
    (word,) = words = load_words(["alexa"])
    sound = np.pad(0.03 * said("Alexa"), RATE // 2).astype(np.float32)
    model, features = word.model(), pymicro_wakeword.MicroWakeWordFeatures()
    ear, detector, theirs, ours = Ear(words), Detector(word), [], []
    for block in np.array_split(sound, 37):
        rows = features.process_streaming(pcm.encode(block, "pcm_s16le"))
        theirs.append(max(map(model.process_streaming_prob, rows)))
        ours.append(detector.chance(ear.features(block)))
    assert max(ours) > detector.threshold
    assert_allclose(ours, theirs, atol=1e-6)


def test_each_word_gives_one_event_and_holds_main_until_its_talker_is_silent():
    events, _, statuses = usual()
    assert_from(events, WORDS)
    for event, (azimuth, end) in zip(events, WORDS, strict=True):
        status = statuses[end + 0.5]
        assert (status.wake, status.targets["main"].anyone) == (event, False)
        assert degrees_apart(status.targets["main"].azimuth, azimuth) < 15
    assert statuses[12].wake
    assert (statuses[14.5].wake, statuses[14.5].targets["main"].anyone) == (None, True)


def test_nothing_depends_on_how_the_input_is_cut():
    events, voice, _ = run(room()[0][span(0, 10.5)], block=333)
    assert events == usual()[0]
    assert_allclose(voice, usual()[1][: len(voice)], atol=1e-7)


@pytest.mark.parametrize("aim", [Aim(anyone=True, ignore=[BEN]), Aim(ANNA, anyone=True, within=40)])
def test_a_talker_whom_the_aim_keeps_out_wakes_nothing(aim):
    events, _, statuses = run(room()[0][span(0, 10.25)], aim)
    assert_from(events, WORDS[:1])
    assert degrees_apart(statuses[10].targets["main"].azimuth, ANNA) < 15
    assert not statuses[10].targets["main"].anyone


def test_steering_ends_it_and_gives_the_aim_to_go_back_to():
    script = {8: Steer("main", Aim(100, track=False, ignore=[170])), 13: Turn(10)}
    statuses = run(room()[0], script=script | {11: Turn(10)})[2]
    assert (statuses[8].wake, statuses[8].targets["main"].azimuth) == (None, 100)
    assert statuses[10].wake
    assert (statuses[14.5].targets["main"].azimuth, statuses[14.5].targets["main"].ignore) == (
        80,
        (150,),
    )


def test_a_clients_lock_outlasts_a_wake_word():
    script = {5: Lock("main", usual()[0][0].id)}
    main = run(room()[0], script=script)[2][14.5].targets["main"]
    assert not main.anyone
    assert degrees_apart(main.azimuth, ANNA) < 15


def test_a_lock_by_id_and_an_ignored_talker_from_every_side():
    source = ("-", "--array", RING, "--input-rate", RATE, "--input-encoding", "pcm_f32le")
    with Service("serve", *source, "--ignore", BEN) as service:
        client = Client(service.url)
        service.feed(room()[0][span(0, 5.5)])
        wait_until(lambda: client.status().position > 5.4 * RATE)
        anna, ben = (
            min(client.talkers(), key=lambda talker: degrees_apart(talker.azimuth, azimuth)).id
            for azimuth in (ANNA, BEN)
        )
        assert client.lock(talker=ben) is None
        assert f"talker {anna}," in succeed("lock", service.url, "--talker", anna).stdout
        assert f"ignoring azimuth {BEN}" in succeed("status", service.url).stdout
        for name, cause in [("main", "no talker 99"), ("guest", "no target")]:
            answer = service.http.post(f"/v1/targets/{name}/lock", json={"talker": 99})
            assert (answer.status_code, cause in answer.text) == (404, True)
        with client.extract(preset(RING), RATE, ignore=[BEN]) as remote:
            remote.process(room()[0][span(0, 5.5)])
            assert [remote.lock(99), remote.lock(ben), remote.lock(anna).id] == [None, None, anna]


def test_no_word_is_heard_under_the_mute():
    script = {6.75: Mute(True), 7.25: Mute(False)}
    assert_from(run(room()[0][span(0, 10.5)], script=script)[0], WORDS[1:])


def test_a_word_in_the_playback_wakes_nothing():
    """The canceller has heard too little to remove it."""
    mix, anna = room()
    played = 0.03 * np.roll(anna * (np.arange(len(anna)) > 5 * RATE), -800)
    both = np.column_stack([mix, played]).astype(np.float32)[span(0, 10.5)]
    assert_from(run(both, array=load_array(RING, references="7").fit(7))[0], WORDS[1:])


def test_with_no_positions_the_event_has_no_talker():
    sound = np.r_[np.zeros(RATE), said("Alexa"), np.zeros(RATE)][:, None]
    mix = 0.03 * sound + np.random.default_rng(0).normal(0, 1e-3, (len(sound), 3))
    (event,) = run(mix.astype("f4"), array=load_microphones("unknown", None, None).fit(3))[0]
    assert event.model_dump() == {
        "type": "wake",
        "word": "alexa",
        "position": event.position,
        "id": None,
    }


def test_the_service_tells_those_who_ask_and_its_recording_replays_alike(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = ("-", "--array", RING, "--input-rate", RATE, "--input-encoding", "pcm_f32le")
    options = ("--anyone", "--ignore", TELEVISION, "--wake-word", "Alexa", "--record", "live.wav")
    with Service("serve", *source, *options) as service, service.connect("/v1/events") as plain:
        client, listener = Client(service.url), Listener(service)
        with client.events(wake=True) as events:
            service.feed(room()[0][span(0, 8)])
            event = next(event for event in events if isinstance(event, WakeEvent))
        status = service.status()
        assert (status["wake_words"], status["wake"]["id"]) == (["alexa"], event.id)
        assert f"alexa, from talker {event.id}" in succeed("status", service.url).stdout
        service.feed(room()[0][span(8)])
        wait_until(lambda: len(listener.audio()) > (SECONDS - 0.1) * RATE)
        service.process.send_signal(signal.SIGINT)
        assert "wake" not in [message["type"] for message in hear(plain).messages]
        assert service.exit_code() == 0
    for again in ([], ["--wake-word", "alexa"]):
        succeed("extract", "live.wav", "voice.wav", "--events", "events.jsonl", *again)
        assert_allclose(soundfile.read("voice.wav")[0], listener.audio(), atol=1e-6)
        lines = map(json.loads, Path("events.jsonl").read_text().splitlines())
        woken = [WakeEvent(**line) for line in lines if line["type"] == "wake"]
        assert_from(woken, WORDS)
        assert woken[0] == event


@pytest.fixture
def own_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(MODELS / "alexa.tflite", "butler.tflite")
    config = (MODELS / "alexa.json").read_text().replace("alexa", "butler")
    Path("butler.json").write_text(config)
    soundfile.write("in.wav", room()[0][span(0, 8)], RATE)
    return ("extract", "in.wav", "out.wav", "--array", RING, "--wake-word")


def test_a_users_model_beside_a_built_in_word(own_model):
    succeed(*own_model, "hey jarvis", "--wake-word", "butler.tflite", "--events", "events.jsonl")
    lines = map(json.loads, Path("events.jsonl").read_text().splitlines())
    assert [line["word"] for line in lines if line["type"] == "wake"] == ["butler"]


def test_a_word_that_cannot_be_used_is_named(own_model, monkeypatch):
    assert "alexa, hey_jarvis" in refusal(*own_model, "computer")
    assert "gone.json cannot be read" in refusal(*own_model, "gone.tflite")
    Path("butler.tflite").write_bytes(Path("butler.tflite").read_bytes()[:9000])
    assert "butler.tflite is missing or damaged" in refusal(*own_model, "butler.json")
    Path("butler.json").write_text("{")
    assert "butler.json is not" in refusal(*own_model, "butler.json")
    assert "--offline" in refusal(*own_model, "alexa", "--offline")
    monkeypatch.setitem(sys.modules, "pymicro_wakeword", None)
    assert "halfbeam[wake]" in refusal(*own_model, "alexa")
    assert not Path("out.wav").exists()
