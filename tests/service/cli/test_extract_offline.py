import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose

import halfbeam
from halfbeam.offline import refiner
from halfbeam_service.arrays import load_array
from halfbeam_service.recording import sidecar
from halfbeam_service.stream.changes import Mute, Steer
from halfbeam_service.stream.setup import Setup
from simulator.scores import stoi
from simulator.signals import RATE
from tests.support.command import succeed
from tests.support.scenes import RING, TABLE, simulate, span

EXTRACT = ("extract", "in.wav", "out.wav", "--offline")
ARRAY = ("--array", "ring:8:0.05")


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record(simulate(TABLE, 8).mix)
    return simulate(TABLE, 8)


def record(mix):
    soundfile.write("in.wav", mix, RATE, "FLOAT")


def score(path, direct, when):
    return stoi(soundfile.read(path)[0][when], direct[when], slice(None))


def test_it_is_the_python_call_also_across_windows(table, monkeypatch):
    monkeypatch.setattr(refiner, "WINDOW", 3 * RATE)
    outcome = succeed(*EXTRACT, *ARRAY, "--denoise")
    assert "Chose the talker at azimuth" in outcome.stderr and "Aligned" not in outcome.stderr
    expected = halfbeam.extract(table.mix, RATE, RING, denoise=True)
    assert_allclose(soundfile.read("out.wav")[0], expected, atol=1e-6)


def test_everyone_is_clearer_than_without_it():
    room = simulate(replace(TABLE, t60=0.6), 6)
    record(room.mix)
    for folder, flags in ("plain", []), ("offline", ["--offline"]):
        succeed("extract", "in.wav", folder, *ARRAY, "--everyone", *flags)
    azimuths = np.loadtxt("offline/talkers.csv", delimiter=",", skiprows=1, usecols=1)
    assert_allclose(sorted(azimuths), [30, 150], atol=8)
    for number, azimuth in enumerate(azimuths, 1):
        plain, offline = (
            score(f"{folder}/talker-{number}.wav", room.direct[int(azimuth > 90)], span(0))
            for folder in ("plain", "offline")
        )
        assert offline > plain + 1


def test_separate_recorders_are_aligned_and_named(table):
    Path("take").mkdir()
    for k, channel in enumerate(table.mix.T):
        soundfile.write(f"take/{k}.wav", np.pad(channel, (24_000 * (k >= 4), 0)), RATE, "FLOAT")
    outcome = succeed("extract", "take", "out.wav", "--offline", *ARRAY, "--azimuth", 30)
    assert re.search(r"channels 5-8, whose recorder started 1\.500 s earlier", outcome.stderr)
    assert soundfile.info("out.wav").frames == 9.5 * RATE
    assert score("out.wav", table.direct[0], span(0, 8)) > 85


def test_with_no_positions_it_is_the_python_call_too(table):
    record(table.mix[span(0, 3), :3])
    succeed(*EXTRACT, "--array", "unknown")
    expected = halfbeam.extract(table.mix[span(0, 3), :3], RATE)
    assert_allclose(soundfile.read("out.wav")[0], expected, atol=1e-6)


def test_a_sidecars_steering_and_mute_hold(table):
    script = [(4 * RATE, Steer("main", halfbeam.Aim(150))), (7 * RATE, Mute(True))]
    setup = Setup(RATE, 0, load_array(ARRAY[1]).microphones(), halfbeam.Aim(30))
    entries = b"".join(sidecar.entry(*entry) for entry in script)
    Path("in.wav.json").write_bytes(sidecar.opening(setup) + entries + sidecar.CLOSING)
    succeed(*EXTRACT)
    for direct, when in zip(table.direct, (span(0, 3.5), span(4.5, 7)), strict=True):
        assert score("out.wav", direct, when) > stoi(table.mix[when, 0], direct[when], span(0)) + 5
    assert not soundfile.read("out.wav")[0][span(7)].any()
