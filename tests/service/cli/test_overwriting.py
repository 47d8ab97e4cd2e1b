"""No command writes over a file that it could not have written itself."""

import numpy as np
import pytest
import soundfile

from halfbeam_service.audio.guard import guard_events
from halfbeam_service.errors import InputError
from tests.support.command import refusal, succeed

ARRAY = ("--array", "ring:4:0.04")


def sound(path, channels, rate=16_000, subtype="PCM_24"):
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, (rate // 4, channels))
    soundfile.write(path, noise, rate, subtype)
    return path


def with_sidecar(path):
    path.with_name(f"{path.name}.json").write_text("{}")
    return sound(path, 1)


def geometry(path):
    path.write_text("x,y,z\n0.00,0.00,0.00\n0.00,0.10,0.00\n0.00,0.20,0.00\n")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: sound(path, 4), "4 channels"),
        (lambda path: sound(path, 1, subtype="PCM_16"), "PCM_16"),
        (lambda path: sound(path, 1, rate=44_100), "44100 Hz"),
        (with_sidecar, "sidecar"),
        (geometry, "not a voice"),
    ],
)
def test_a_voice_replaces_nothing_else_unless_forced(tmp_path, make, cause):
    first, second = sound(tmp_path / "a.wav", 4), tmp_path / "b.wav"
    make(second)
    before = second.read_bytes()
    for command in [("extract", first, second, *ARRAY), ("listen", "--output", second)]:
        message = refusal(*command)
        assert cause in message and "--force" in message
    assert second.read_bytes() == before
    succeed("extract", first, second, *ARRAY, "--force")
    assert soundfile.info(second).channels == 1 and second.read_bytes() != before


def test_an_empty_file_and_an_earlier_voice_are_replaced_but_never_the_input(tmp_path):
    recording, voice = sound(tmp_path / "a.wav", 4), tmp_path / "voice.flac"
    voice.touch()
    for _ in range(2):
        succeed("extract", recording, voice, *ARRAY)
    assert "same file" in refusal("extract", recording, recording, *ARRAY, "--force")


@pytest.mark.parametrize("name", ["mics", "a.svg", "a.pdf", "a.jpg"])
def test_a_plot_replaces_only_a_plot_unless_forced(tmp_path, name):
    plot = tmp_path / name
    geometry(plot)
    recording = sound(tmp_path / "a.wav", 4)
    assert "not a plot" in refusal("locate", recording, *ARRAY, "--plot", plot)
    assert "not a plot" in refusal("arrays", "ring:4:0.04", "--plot", plot)
    succeed("arrays", "ring:4:0.04", "--plot", plot, "--force")
    succeed("arrays", "ring:4:0.04", "--plot", plot)


def test_events_replace_only_events(tmp_path):
    path = tmp_path / "events"
    path.write_text('{"type":"speech_start","position":0}\n')
    guard_events(path)
    path.write_text('{"version": 2}\n')
    with pytest.raises(InputError, match="not a file of events"):
        guard_events(path)
