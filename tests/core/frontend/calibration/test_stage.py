"""The stage on its own: spectra in, decisions out."""

import pickle

import numpy as np
import pytest

from halfbeam.analysis.spectra import Spectra
from halfbeam.framing import HOP, PERIOD
from halfbeam.frontend.calibration import Calibration
from simulator.scene import Scene, Talker, preset
from tests.support.scenes import RING, TABLE, simulate, span


def listen(calibration, mix):
    """The warnings after each period."""
    spectra, warnings = Spectra(mix.shape[1]), []
    no_peaks = (np.zeros(mix.shape[1], np.float32),) * 3
    for start in range(0, len(mix) - PERIOD - HOP, PERIOD):
        spectra.update(np.ascontiguousarray(mix[start : start + PERIOD + HOP], np.float32))
        calibration.update(spectra.frames, no_peaks, PERIOD)
        warnings.append({(notice.code, *notice.channels) for notice in calibration.notices()})
    return warnings


@pytest.mark.parametrize("array", ["line:4:0.02", "line:4:0.8"])
def test_unknown_positions_bring_no_warning_and_faults_are_still_found(array):
    mix = simulate(Scene(preset(array), [Talker(50, 2)], t60=0.6), 4).mix.copy()
    assert not any(listen(calibration := Calibration(4), mix))
    assert calibration.is_related
    mix[:, 0] = 0
    assert listen(calibration := Calibration(4), mix)[-1] == {("dead", 0)}
    assert calibration.microphone != 0
    assert listen(calibration := Calibration(2), mix[:, [1, 1]])[-1] == {("geometry", 0, 1)}
    assert not calibration.is_related


def test_a_copy_made_in_mid_stream_goes_on_alike():
    mix, original = simulate(TABLE, 8).mix, Calibration(RING)
    listen(original, mix[span(0, 2)])
    copy = pickle.loads(pickle.dumps(original))
    for calibration in original, copy:
        listen(calibration, mix[span(2, 5)])
    np.testing.assert_array_equal(copy.response, original.response)
