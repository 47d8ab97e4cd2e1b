"""Where the talkers of a recording are."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

import halfbeam
from simulator.motion import point
from simulator.scene import Scene, Talker, preset
from simulator.signals import RATE
from tests.support.scenes import LINE, PAPER, RING, SMALL, SQUARE, degrees_apart, simulate

CUBE = np.array(list(itertools.product([-0.04, 0.04], repeat=3)))
TWO_TALKERS = Scene(RING, [Talker(100, elevation=20), Talker(-30, elevation=20, level_db=-4)])
SECONDS = 3


def listen(positions, *blocks, rate=RATE):
    locator = halfbeam.Locator(positions, rate)
    for block in blocks:
        locator.process(block)
    return locator


def locate(scene):
    return listen(scene.positions, simulate(scene, SECONDS).mix).directions()


def degrees_off(found, azimuth, elevation):
    cosine = point(found.azimuth, found.elevation) @ point(azimuth, elevation)
    return np.degrees(np.arccos(min(cosine, 1)))


@pytest.mark.parametrize(
    ("positions", "azimuth", "elevation"),
    [
        pytest.param(SQUARE, -35, 15, id="grid"),
        pytest.param(SMALL, 130, 25, id="four-microphones"),
        pytest.param(LINE, 50, 0, id="line"),
        pytest.param(preset("line:2:0.1"), -25, 0, id="pair"),
        pytest.param(CUBE, -140, -30, id="cube-behind-and-below"),
        *(pytest.param(RING, azimuth, 20, id=f"ring-{azimuth}") for azimuth in (358, 2, 180)),
    ],
)
def test_one_talker_is_found_once(positions, azimuth, elevation):
    first, *others = locate(Scene(positions, [Talker(azimuth, 1.3, elevation)]))
    assert degrees_off(first, azimuth, elevation) <= 15
    assert all(other.strength < 0.5 for other in others)


@pytest.mark.parametrize(
    "scene",
    [
        pytest.param(TWO_TALKERS, id="ring"),
        pytest.param(Scene(RING, [Talker(335), Talker(25)]), id="ring-across-0"),
        pytest.param(Scene(SQUARE, [Talker(15, 1.5), Talker(-15, 1.5)]), id="grid-30-apart"),
        pytest.param(Scene(LINE, [Talker(40, 2), Talker(-20, 2)], t60=0.5), id="line-far"),
        pytest.param(replace(TWO_TALKERS, dead=(0,), hissing=(5,)), id="failed-channels"),
    ],
)
def test_both_of_two_talkers_are_found(scene):
    azimuths = [direction.azimuth for direction in locate(scene)[:2]]
    for talker in scene.talkers:
        assert degrees_apart(azimuths, talker.azimuth).min() <= 10


@pytest.mark.parametrize(
    ("positions", "talker", "reported"),
    [
        pytest.param(SQUARE, Talker(150), (30, 0), id="behind-a-grid"),
        pytest.param(RING, Talker(70, elevation=-35), (70, 35), id="under-a-ring"),
        pytest.param(LINE, Talker(-140), (-40, 0), id="behind-a-line"),
        pytest.param(LINE, Talker(90, elevation=60), (30, 0), id="above-a-line"),
    ],
)
def test_of_mirror_images_the_front_or_upper_one_is_given(positions, talker, reported):
    assert degrees_off(locate(Scene(positions, [talker]))[0], *reported) <= 15


@pytest.mark.parametrize("positions", [RING, SQUARE, SMALL], ids=["ring", "grid", "four"])
def test_a_talker_ten_decibels_under_another_is_listed(positions):
    mix = simulate(Scene(positions, [Talker(40), Talker(-35, level_db=-10)]), 6).mix
    azimuths = [direction.azimuth for direction in listen(positions, mix).directions()]
    assert degrees_apart(azimuths[:2], [40, -35]).max() <= 10


def test_the_strongest_comes_first_with_strength_one():
    first, second, *_ = locate(TWO_TALKERS)
    assert degrees_apart(first.azimuth, 100) <= 10
    assert first.strength == 1 > second.strength > 0


def test_block_cuts_make_no_difference():
    blocks = np.array_split(simulate(TWO_TALKERS, SECONDS).mix, 77)
    assert listen(RING, *blocks).directions() == locate(TWO_TALKERS)


def test_rate_and_level_make_no_difference():
    mix = 0.003 * resample_poly(simulate(TWO_TALKERS, SECONDS).mix, 44_100, RATE, axis=0)
    found, usual = listen(RING, mix, rate=44_100).directions()[0], locate(TWO_TALKERS)[0]
    assert degrees_off(found, usual.azimuth, usual.elevation) <= 2


def test_the_sound_map_peaks_at_the_talkers():
    sound = listen(RING, simulate(TWO_TALKERS, SECONDS).mix).sound_map()
    assert sound.azimuths.shape == sound.elevations.shape == sound.strengths.shape
    assert 0 <= sound.strengths.min() < sound.strengths.max() == 1
    off = degrees_apart(sound.azimuths[sound.strengths > 0.5, None], [100, -30])
    assert off.min(axis=0).max() <= 10
    assert off.min(axis=1).max() <= 15


@pytest.mark.parametrize(("frames", "value"), [(0, 0), (RATE, 0), (RATE, np.nan)])
def test_silence_has_no_direction(frames, value):
    locator = listen(RING, np.full((frames, 8), value, np.float32))
    assert locator.directions() == []
    assert not locator.sound_map().strengths.any()


def test_a_sparse_array_s_map_has_no_ghost_between_two_talkers():
    extractor = halfbeam.MultiExtractor(PAPER.positions, RATE)
    extractor.process(simulate(PAPER, 8).mix[: 2 * RATE])
    sound = extractor.sound_map()
    assert sound.strengths[abs(sound.azimuths) < 15].max() < 0.25
