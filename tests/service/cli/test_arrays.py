import numpy as np
import pytest

from halfbeam_service.arrays import load_array
from tests.support.command import refusal, succeed


def test_lists_every_preset():
    listing = succeed("arrays").stdout
    for name in ("grid-8x8", "grid-8+8", "uma-16", "respeaker-usb", "line:", "ring:", "grid:"):
        assert name in listing


def test_its_table_is_a_geometry_file(tmp_path):
    drawing, _, table = succeed("arrays", "uma-16").stdout.rpartition("\n\n")
    assert "Seen by a talker in front" in drawing
    (tmp_path / "mics.txt").write_text(table)
    copy, preset = load_array(str(tmp_path / "mics.txt")), load_array("uma-16")
    np.testing.assert_allclose(copy.layout.positions, preset.layout.positions)


def test_shows_a_channel_map():
    assert "      7   0.00000  -0.05000" in succeed("arrays", "line:2:0.1", "--channels=7,3").stdout


def test_draws_more_microphones_than_the_extractor_takes():
    assert "100 microphones" in succeed("arrays", "grid:10x10:0.02").stdout


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")]
)
def test_saves_a_plot(tmp_path, suffix, start):
    geometry, plot = tmp_path / "$\\mics$ 阵列.csv", tmp_path / f"plot.{suffix}"
    geometry.write_text("0,0,0\n0.1,0,0\n0,0.1,0\n0,0,0.1")
    succeed("arrays", geometry, "--plot", plot)
    assert plot.read_bytes().startswith(start)


def test_refuses_a_plot_that_it_cannot_make(tmp_path):
    assert "name the array" in refusal("arrays", "--plot", tmp_path / "a.png")
    assert ".png" in refusal("arrays", "uma-16", "--plot", tmp_path / "a.doc")
    assert "does not exist" in refusal("arrays", "uma-16", "--plot", tmp_path / "no" / "a.png")
    assert not list(tmp_path.iterdir())
