"""Finding a talker, following them, and staying with them."""

import numpy as np
import pytest

import halfbeam
from simulator.scene import Scene, Talker
from simulator.scores import stoi
from simulator.signals import RATE
from tests.support.scenes import (
    DENSE,
    LINE,
    RING,
    SMALL,
    SQUARE,
    degrees_apart,
    simulate,
    span,
    step_span,
    watch,
)

WALK_SECONDS = 8
WALKS = {
    "grid": Scene(SQUARE, [Talker(0, walks_to=40), Talker(-50)]),
    "line": Scene(LINE, [Talker(10, walks_to=-30), Talker(55)]),
    "ring-across-0": Scene(RING, [Talker(340, walks_to=380), Talker(200)]),
    "ring-across-180": Scene(RING, [Talker(-160, walks_to=-200), Talker(60)]),
}


def follow(scene, mix, **aim):
    """The voice, and the azimuth after each step: NaN while there is none."""
    extractor = halfbeam.Extractor(scene.positions, RATE, **aim)
    voice, azimuths = watch(extractor, mix, lambda extractor: extractor.target.azimuth)
    return voice, azimuths.astype(float)


@pytest.mark.parametrize("scene", WALKS.values(), ids=WALKS)
def test_a_walking_talker_is_followed(scene):
    _, azimuths = follow(scene, simulate(scene, WALK_SECONDS).mix, **scene.aim)
    route = np.linspace(scene.talkers[0].azimuth, scene.talkers[0].walks_to, len(azimuths))
    assert degrees_apart(azimuths, route).max() <= 10


def test_without_tracking_the_aim_stays_and_a_walking_talker_is_less_clear():
    scene = WALKS["grid"]
    recording, end = simulate(scene, WALK_SECONDS), span(WALK_SECONDS - 3)
    followed, _ = follow(scene, recording.mix, azimuth=0)
    left_behind, azimuths = follow(scene, recording.mix, azimuth=0, track=False)
    assert (azimuths == 0).all()
    direct = recording.direct[0]
    assert stoi(followed, direct, end) >= stoi(left_behind, direct, end) + 5


def test_a_poor_aim_is_corrected():
    scene = Scene(SQUARE, [Talker(20, elevation=10), Talker(-40)])
    extractor = halfbeam.Extractor(SQUARE, RATE, azimuth=30)
    extractor.process(simulate(scene, 4).mix)
    assert extractor.target.azimuth == pytest.approx(20, abs=4)
    assert extractor.target.elevation == pytest.approx(10, abs=4)


@pytest.mark.parametrize(
    ("positions", "apart"), [(SQUARE, 25), (RING, 40), (LINE, 30)], ids=["grid", "ring", "line"]
)
def test_the_aim_holds_still_in_a_pause_though_a_louder_neighbour_talks(positions, apart):
    scene = Scene(positions, [Talker(10, silent=(3, 8)), Talker(10 - apart, level_db=6)])
    _, azimuths = follow(scene, simulate(scene, 10).mix, **scene.aim)
    pause = azimuths[step_span(3.5, 8)]
    assert degrees_apart(pause, pause[0]).max() <= 3
    assert degrees_apart(azimuths, 10).max() <= 10


def test_a_target_who_is_long_away_is_neither_heard_nor_lost():
    mix = simulate(Scene(SMALL, [Talker(20, silent=(6, 24)), Talker(140)]), 24).mix
    extractor = halfbeam.Extractor(SMALL, RATE, azimuth=20)
    extractor.process(mix[span(0, 7)])
    left_at = extractor.target.azimuth
    _, targets = watch(extractor, np.tile(mix[span(7)], (3, 1)), lambda extractor: extractor.target)
    assert np.mean([target.speaking for target in targets]) <= 0.05
    assert degrees_apart([target.azimuth for target in targets], left_at).max() <= 3


def test_echoes_do_not_pass_for_a_target_who_has_not_yet_spoken():
    scene = Scene(DENSE, [Talker(20, 1.5, silent=(0, 6)), Talker(-40, 1.5)], t60=0.4)
    extractor = halfbeam.Extractor(DENSE, RATE, **scene.aim)
    _, speaking = watch(extractor, simulate(scene, 8).mix, lambda e: e.target.speaking)
    assert not speaking[step_span(0, 6)].any()
    assert speaking[step_span(6, 7)].any()


def test_the_aim_waits_for_a_target_who_starts_late():
    scene = Scene(SQUARE, [Talker(10, silent=(0, 4)), Talker(-20)])
    _, azimuths = follow(scene, simulate(scene, 6).mix, **scene.aim)
    assert degrees_apart(azimuths, 10).max() <= 10


@pytest.mark.parametrize("falls_silent", [2.5, 4], ids=["early", "as-they-near"])
def test_the_aim_does_not_leave_with_a_talker_who_walks_past_in_a_pause(falls_silent):
    scene = Scene(
        RING, [Talker(0, silent=(falls_silent, 8)), Talker(-45, 1.5, walks_to=45)], t60=0.2
    )
    _, azimuths = follow(scene, simulate(scene, 10).mix, **scene.aim)
    assert degrees_apart(azimuths[-1], 0) <= 10


@pytest.mark.parametrize(
    ("positions", "main", "other"),
    [(SQUARE, -30, 35), (RING, 200, 80), (LINE, 40, -20)],
    ids=["grid", "ring", "line"],
)
def test_with_no_aim_the_main_talker_is_found_in_two_seconds_and_kept(positions, main, other):
    scene = Scene(positions, [Talker(main, silent=(4, 7)), Talker(other, level_db=-6)])
    _, azimuths = follow(scene, simulate(scene, 8).mix)
    assert degrees_apart(azimuths[step_span(1.9)], main).max() <= 10


def test_with_no_aim_steady_noise_is_not_taken_for_a_talker():
    scene = Scene(RING, [Talker(120, silent=(0, 4))], noise_db=-10)
    _, azimuths = follow(scene, simulate(scene, 7).mix)
    assert np.isnan(azimuths[step_span(0, 4)]).all()
    assert degrees_apart(azimuths[step_span(5.9)], 120).max() <= 10
