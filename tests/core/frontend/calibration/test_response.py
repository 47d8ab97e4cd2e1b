"""The microphones' responses, against capsules that are known."""

import numpy as np
import pytest

from halfbeam.analysis.spectra import Spectra
from halfbeam.framing import BINS, DFT, HOP, PERIOD
from halfbeam.frontend.calibration import Calibration
from halfbeam.kernels import layout
from simulator import microphones
from simulator.scene import Scene, Talker, preset
from tests.support.scenes import RING, SQUARE, TABLE, simulate

LONG_WAVES = slice(12, 40)  # 190 to 620 Hz


def response(positions, mix):
    """(bins, mics)"""
    calibration, spectra = Calibration(positions), Spectra(len(positions))
    no_peaks = (np.zeros(len(positions), np.float32),) * 3
    for start in range(0, len(mix) - PERIOD - HOP, PERIOD):
        spectra.update(np.ascontiguousarray(mix[start : start + PERIOD + HOP], np.float32))
        calibration.update(spectra.frames, no_peaks, PERIOD)
    assert calibration.notices() == []
    return layout.from_lanes(calibration.response, BINS)


def rough_degrees(positions, values):
    """The phase that is no quadratic function of position, as a root mean square."""
    terms = np.column_stack([np.ones(len(positions)), positions])
    smooth = (terms[:, None] * terms[..., None]).reshape(len(terms), -1)
    phases = np.angle(values / values[:, :1], deg=True)
    return (phases - phases @ smooth @ np.linalg.pinv(smooth)).std()


def test_unmatched_capsules_are_found(rng):
    capsules = microphones.unmatched_capsules(rng, len(RING))
    found = response(RING, microphones.through(simulate(TABLE, 8).mix, capsules))[LONG_WAVES]
    true = capsules.T[:: microphones.TAPS // DFT][LONG_WAVES]
    assert rough_degrees(RING, true) > 1
    assert rough_degrees(RING, found / true) < rough_degrees(RING, true) / 4
    assert abs(found).mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "scene",
    [
        pytest.param(Scene(RING, [Talker(70, 0.5)]), id="ring"),
        pytest.param(Scene(SQUARE, [Talker(60)]), id="square"),
        pytest.param(Scene(preset("line:2:0.03"), [Talker(90)]), id="pair"),
        pytest.param(Scene(preset("line:4:0.8"), [Talker(50, 2)]), id="wide"),
    ],
)
def test_a_talkers_direction_is_not_taken_for_a_mismatch(scene):
    found = response(scene.positions, simulate(scene, 4).mix)
    assert abs(np.angle(found, deg=True)).max() < 1.5


def test_echoes_do_not_lower_the_mean_response():
    scene = Scene(preset("line:2:0.2"), [Talker(30, 2)], t60=0.6)
    assert abs(response(scene.positions, simulate(scene, 4).mix)).mean() == pytest.approx(
        1, abs=0.03
    )
