import importlib
from pathlib import Path

import numpy as np
import pytest
import soundfile

import halfbeam
from simulator.scene import preset

RING = preset("ring:6:0.05")


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    return importlib.import_module("beam_pattern")


def test_a_fresh_filter_has_its_peak_of_0_db_at_the_aim(example):
    taps = halfbeam.Extractor(RING, 16_000, azimuth=70, elevation=30).filters
    gains = example.beam_pattern(taps, RING, elevation=30)[64:256].mean(axis=0)  # 1 to 4 kHz

    assert example.AZIMUTHS[gains.argmax()] == 70
    assert gains.max() == pytest.approx(0, abs=0.5)


def test_it_draws_a_recording_or_says_why_not(example, tmp_path, capsys):
    files = [str(tmp_path / name) for name in ("take.wav", "mics.csv", "beam.png")]
    soundfile.write(files[0], np.random.default_rng(0).normal(0, 0.01, (4000, 6)), 16_000)
    np.savetxt(files[1], RING, delimiter=",", header="x,y,z")

    with pytest.raises(SystemExit):
        example.main(files)
    assert "no talker was found" in capsys.readouterr().err

    example.main([*files, "--azimuth", "70"])
    assert Path(files[2]).read_bytes().startswith(b"\x89PNG")
