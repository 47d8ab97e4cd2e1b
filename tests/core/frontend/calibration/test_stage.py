"""The stage on its own: spectra in, decisions out."""

import pickle
import re

import numpy as np
import pytest
from scipy.signal import lfilter

from halfbeam.analysis.spectra import Spectra
from halfbeam.framing import FRAMES, GROUPS, HOP, PERIOD
from halfbeam.frontend.calibration import Calibration
from simulator.scene import Scene, Talker, preset
from tests.support.scenes import FOUR_MICROPHONES, PAPER, RING, TABLE, simulate, span


def listen(calibration, mix, echo_share=None):
    """The warnings after each period."""
    spectra, warnings = Spectra(mix.shape[1]), []
    no_peaks = (np.zeros(mix.shape[1], np.float32),) * 3
    for start in range(0, len(mix) - PERIOD - HOP, PERIOD):
        spectra.update(np.ascontiguousarray(mix[start : start + PERIOD + HOP], np.float32))
        calibration.update(spectra.frames, no_peaks, PERIOD, echo_share)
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


def delayed(mix, samples):
    """Each channel by its own number of samples, with zeros before."""
    return np.column_stack(
        [np.pad(x, (n, 0))[: len(x)] for x, n in zip(mix.T, samples, strict=True)]
    )


@pytest.mark.parametrize("samples", [4, 8, 16, 21, 40])
@pytest.mark.parametrize("is_late", [np.arange(16) >= 8, np.arange(16) < 8], ids=["9-16", "1-8"])
def test_a_late_half_is_measured_and_never_called_inverted(samples, is_late):
    mix = delayed(simulate(PAPER, 12).mix[span(0, 5)], samples * is_late)
    warnings = listen(calibration := Calibration(PAPER.positions), mix)
    assert warnings[-1] == {("geometry", *np.flatnonzero(is_late))}
    assert {code for now in warnings for code, *_ in now} == {"geometry"}
    assert calibration.delays == pytest.approx(samples * is_late, abs=1)
    assert calibration.fits_geometry
    assert calibration.changes > 0


def test_the_warning_of_an_offset_gives_its_size_and_cure():
    mix = delayed(simulate(PAPER, 12).mix[span(0, 4)], [0] * 8 + [8] * 8)
    listen(calibration := Calibration(PAPER.positions), mix)
    (notice,) = calibration.notices()
    assert float(re.search(r"15, 16 are (\S+) ms late", notice.message)[1]) == pytest.approx(
        0.5, abs=0.04
    )
    assert "--channel-delay" in notice.message


def test_an_inverted_half_is_not_taken_for_a_late_one():
    mix = simulate(PAPER, 12).mix[span(0, 4)] * np.repeat([1, -1], 8)
    warnings = listen(Calibration(PAPER.positions), mix)
    assert set().union(*warnings) == {("inverted", row) for row in range(8, 16)}


@pytest.mark.parametrize(
    "samples", [(0, 600, 1700, 3000), (15000, 0, 9000, 4000), (0, 0, 200, 200)]
)
def test_channels_that_start_far_apart_are_unrelated_and_none_is_blamed(samples):
    mix = delayed(simulate(FOUR_MICROPHONES, 8).mix[span(0, 4)], samples)
    warnings = listen(calibration := Calibration(FOUR_MICROPHONES.positions), mix)
    assert set().union(*warnings) == warnings[-1] == {("geometry",)}
    assert not calibration.is_related
    assert listen(Calibration(4), mix)[-1] == ({("geometry",)} if max(samples) > HOP else set())


def test_the_late_half_of_a_full_grid_is_parted_at_the_right_channel():
    scene = Scene(preset("grid:6x6:0.02"), [Talker(40, 0.7)])
    mix = delayed(simulate(scene, 3).mix, [0] * 18 + [8] * 18)
    assert set().union(*listen(Calibration(scene.positions), mix)) == {("geometry", *range(18, 36))}


@pytest.mark.parametrize("scene", [TABLE, FOUR_MICROPHONES], ids=["eight", "four"])
@pytest.mark.parametrize("fault", ["crosstalk", "shared hiss"])
def test_two_broken_microphones_do_not_vouch_for_each_other(scene, fault, rng):
    mix = simulate(scene, 8).mix[span(0, 4)].copy()
    hiss = rng.normal(0, 3 * mix.std(), len(mix))
    if fault == "crosstalk":
        mix[:, 0] = 3 * mix[::-1, 0]
        mix[:, 1] = mix[:, 0] / 1000 + hiss / 1e5
    else:
        mix[:, 0], mix[:, 1] = hiss, hiss + hiss[::-1] / 5
    warnings = listen(calibration := Calibration(scene.positions), mix)
    assert warnings[-1] == {("noisy", 0), ("dead" if fault == "crosstalk" else "noisy", 1)}
    assert {row for now in warnings for _, *rows in now for row in rows} == {0, 1}
    assert calibration.microphone > 1


def test_a_channel_that_crackles_in_a_quiet_room_does_not_condemn_the_rest(rng):
    mix = rng.normal(0, 1e-3, (32 * PERIOD, 4))
    mix[:, 2] *= np.repeat(rng.choice([30, 300], 32), PERIOD)
    listen(calibration := Calibration(FOUR_MICROPHONES.positions), mix)
    assert calibration.in_use[[0, 1, 3]].all()


@pytest.mark.parametrize("row", [0, 3])
def test_a_microphone_that_faces_away_is_no_misfit(row):
    scene = Scene(preset("ring:6:0.046"), [Talker(-70, 1.5, 10)], t60=0.45)
    mix = simulate(scene, 7).mix.copy()
    mix[:, row] = lfilter([0.15], [1, -0.8], mix[:, row])
    assert not any(listen(Calibration(scene.positions), mix))


def test_what_is_left_of_an_echo_is_not_judged():
    mix = simulate(TABLE, 8).mix[span(0, 5), [3, 0, 6, 1, 7, 2, 5, 4]]  # It fits no geometry.
    assert listen(Calibration(RING), mix, np.zeros((FRAMES, GROUPS)))[-1] == {("geometry",)}
    assert not any(listen(Calibration(RING), mix, np.ones((FRAMES, GROUPS))))


def test_a_copy_made_in_mid_stream_goes_on_alike():
    mix, original = simulate(TABLE, 8).mix, Calibration(RING)
    listen(original, mix[span(0, 2)])
    copy = pickle.loads(pickle.dumps(original))
    for calibration in original, copy:
        listen(calibration, mix[span(2, 5)])
    np.testing.assert_array_equal(copy.response, original.response)
