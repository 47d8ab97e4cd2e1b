"""`halfbeam check`, on recordings and on a device."""

import json
import subprocess

import numpy as np
import pytest
import soundfile
from scipy.signal import lfilter, resample_poly

from halfbeam_service.arrays.channels import parse_channels
from halfbeam_service.arrays.delays import parse_delays
from simulator.scene import Scene, Talker, preset
from simulator.signals import RATE
from tests.support import virtual_device
from tests.support.command import refusal, run
from tests.support.scenes import simulate
from tests.support.service import HALFBEAM

AZIMUTH = 35
SCENES = {
    name: Scene(preset(name), [Talker(AZIMUTH, 1.2, 10)], unmatched=1)
    for name in ("uma-16", "ring:8:0.05", "respeaker-usb", "respeaker-6mic", "respeaker-2mic")
}


def sound(array):
    return simulate(SCENES[array], 5).mix.copy()


@pytest.fixture
def check(tmp_path):
    def check(samples, array, *options, as_json=True):
        soundfile.write(tmp_path / "take.wav", samples, RATE, "FLOAT")
        outcome = run(
            "check", tmp_path / "take.wav", "--array", array, *options, *["--json"] * as_json
        )
        if not as_json:
            return outcome
        report = json.loads(outcome.stdout)
        assert outcome.code == (0 if report["ok"] else 1)
        return report

    return check


def codes(report):
    return [(problem["code"], *problem["channels"]) for problem in report["problems"]]


@pytest.mark.parametrize("array", SCENES)
def test_a_sound_array_is_fit_for_use(check, array):
    report = check(sound(array), array, "--azimuth", AZIMUTH)
    assert (report["ok"], report["channels"]) == (True, None)
    assert {(row["state"], row["inverted"]) for row in report["inputs"]} == {("ok", False)}


def test_each_bad_channel_is_named_by_the_sources_number(check):
    samples = sound("ring:8:0.05") * np.float32([1, -1, 1, 0, 1, 8, 1, 1])
    samples[:, 7] = np.random.default_rng(0).normal(0, 0.05, len(samples))
    padded = np.pad(samples, [(0, 0), (10, 0)])
    report = check(padded, "ring:8:0.05", "--channels", "11-18")
    assert codes(report) == [("inverted", 12), ("dead", 14), ("level", 16), ("noisy", 18)]
    assert report["channels"] is None
    assert report["inputs"][0]["level_dbfs"] == pytest.approx(
        20 * np.log10(samples[:, 0].std()), abs=0.1
    )
    text = check(padded, "ring:8:0.05", "--channels", "11-18", as_json=False).stdout
    assert "channel 12 is inverted" in text
    assert text.endswith("The array is not set up right.\n")


@pytest.mark.parametrize(
    ("array", "order", "is_told"),
    [
        pytest.param("uma-16", np.roll(range(16), 2), False, id="rotated"),
        pytest.param("uma-16", np.arange(16) ^ 1, True, id="left-for-right"),
        pytest.param("ring:8:0.05", [0, 1, 5, 3, 4, 2, 6, 7], False, id="swapped"),
        pytest.param("respeaker-usb", [0, 1, 3, 2], True, id="swapped-of-four"),
        pytest.param("ring:8:0.05", np.roll(range(8), 3), True, id="turned-ring"),
        pytest.param("ring:8:0.05", [3, 0, 6, 1, 7, 2, 5, 4], True, id="shuffled"),
        pytest.param("respeaker-2mic", [1, 0], True, id="mirrored-pair"),
    ],
)
def test_the_channels_that_it_prints_mend_the_order(check, array, order, is_told):
    samples, told = sound(array)[:, order], ["--azimuth", AZIMUTH] * is_told
    report = check(samples, array, *told)
    assert not report["ok"]
    again = check(samples, array, "--channels", report["channels"], "--azimuth", AZIMUTH)
    assert (again["ok"], again["channels"]) == (True, None)
    if not is_told:
        restored = np.take(order, np.subtract(parse_channels(report["channels"]), 1))
        assert list(restored) == sorted(order)


@pytest.mark.parametrize(
    ("array", "due"),
    [
        pytest.param("uma-16", dict.fromkeys(range(9, 17), 8), id="half"),
        pytest.param("uma-16", dict.fromkeys([1, 2, 6, 11, 12, 15], 21), id="any-channels"),
        pytest.param("uma-16", {6: 24}, id="one-channel"),
        pytest.param("ring:8:0.05", dict.fromkeys([3, 4, 7], -5000), id="far-early"),
        pytest.param("respeaker-usb", {2: 900, 3: 15000, 4: 4000}, id="four-recorders"),
    ],
)
def test_the_delays_that_it_prints_mend_an_offset(check, array, due):
    samples = sound(array)
    for channel, late in due.items():
        samples[:, channel - 1] = np.roll(samples[:, channel - 1], late)
    report = check(samples, array)
    assert ({code for code, *_ in codes(report)}, report["channels"]) == ({"geometry"}, None)
    assert parse_delays(report["channel_delays"], 16, RATE) == pytest.approx(due, abs=1)
    options = [f"--channel-delay={value}" for value in report["channel_delays"]]
    assert check(samples, array, *options, "--azimuth", AZIMUTH)["ok"]


def test_a_pairs_offset_needs_an_azimuth_to_be_exact(check):
    samples = sound("respeaker-2mic")
    samples[:, 1] = np.roll(samples[:, 1], 300)
    report = check(samples, "respeaker-2mic")
    assert parse_delays(report["channel_delays"], 2, RATE) == pytest.approx({2: 300}, abs=2.7)
    assert "as far from each" in report["notes"][0]
    report = check(samples, "respeaker-2mic", "--azimuth", AZIMUTH)
    assert parse_delays(report["channel_delays"], 2, RATE) == pytest.approx({2: 300}, abs=1)


def test_the_delay_that_it_prints_includes_one_that_was_given(check):
    samples = sound("uma-16")
    samples[:, 8:] = np.roll(samples[:, 8:], 20, axis=0)
    text = check(samples, "uma-16", "--channel-delay", "9-16:12", as_json=False).stdout
    assert "channels 9-16 are 0.50 ms late" in text
    assert text.endswith("To mend the offset, give: --channel-delay 9-16:20\n")


def test_a_microphone_that_faces_away_brings_no_other_order(check):
    samples = sound("ring:8:0.05")
    samples[:, 2] = lfilter([0.15], [1, -0.8], samples[:, 2])
    report = check(samples, "ring:8:0.05")
    assert report["ok"]
    assert not any("--channel" in note for note in report["notes"])


def test_a_mirror_shows_only_with_an_azimuth(check):
    positions = preset("uma-16")
    mirror = np.linalg.norm(positions[:, None] * [1, -1, 1] - positions, axis=2).argmin(axis=1)
    samples = sound("uma-16")[:, mirror]
    assert check(samples, "uma-16")["ok"]
    report = check(samples, "uma-16", "--azimuth", AZIMUTH)
    assert parse_channels(report["channels"]) == tuple(mirror + 1)


def test_processed_and_loopback_channels_are_told_from_microphones(check):
    raw = sound("respeaker-usb")
    source = np.column_stack([np.roll(raw.mean(axis=1), 500), raw, np.roll(raw[:, 0], -800)])
    report = check(source, "respeaker-usb", "--channels", "1-4")
    assert [row["role"] for row in report["inputs"]] == [
        "processed",
        *["microphone"] * 4,
        "loopback",
    ]
    assert (report["channels"], codes(report)[0]) == ("2-5", ("processed", 1))
    assert check(source, "respeaker-usb")["ok"]


def test_a_hats_rotation_needs_no_mending(check):
    source = np.roll(np.pad(sound("respeaker-6mic"), [(0, 0), (0, 2)]), 4, axis=1)
    report = check(source, "respeaker-6mic", "--azimuth", AZIMUTH)
    assert (report["ok"], report["channels"]) == (True, None)
    assert "rotated by 4" in report["notes"][0]


def test_what_no_order_mends_is_said_so(check):
    report = check(sound("respeaker-2mic")[:, [0, 0]], "respeaker-2mic")
    assert (codes(report), report["channels"]) == ([("geometry", 1, 2)], None)
    report = check(sound("uma-16"), "uma-16", "--azimuth", 0)
    assert (codes(report), report["channels"]) == ([("direction",)], None)


@pytest.mark.parametrize("frames", [10, 2 * RATE])
@pytest.mark.parametrize("level", [0, 1e-4, np.nan])
def test_without_speech_nothing_is_blamed(check, frames, level):
    samples = level * np.random.default_rng(0).standard_normal((frames, 4))
    assert codes(check(samples, "respeaker-usb")) == [("no_speech",)]


def test_it_takes_one_source():
    assert "either" in refusal("check", "--array", "uma-16")
    assert "either" in refusal("check", "take.wav", "--device", "array")
    assert "--input-channels" in refusal("check", "take.wav", "--input-channels", 16)
    assert "azimuth" in refusal("check", "take.wav", "--azimuth", "nan")


def test_the_prompts_find_a_mirrored_ring_on_a_device():
    scene = Scene(
        preset("ring:8:0.05"), [Talker(0, turns=((0, 4.5),)), Talker(90, turns=((4.5, 10),))]
    )
    mirrored = resample_poly(simulate(scene, 10).mix[:, [0, *range(7, 0, -1)]], 3, 1, axis=0)
    options = ["--array", "ring:8:0.05", "--channels", "1-8", "--input-channels", "16", "--json"]
    with virtual_device.virtual_device() as device:
        command = [*HALFBEAM, "check", "--device", "array", *options]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, env=device.environment, text=True, **pipes) as process:
            assert any("FRONT" in line for line in process.stderr)
            device.play(np.pad(mirrored, [(0, 0), (0, 8)]))
            assert "LEFT" in process.stderr.read()
            report = json.loads(process.stdout.read())
    assert (process.returncode, report["channels"]) == (1, "1,8,7,6,5,4,3,2")
    assert report["azimuths"] == pytest.approx([0, 90], abs=10)
