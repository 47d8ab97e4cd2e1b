"""Whole updates, period after period, against their NumPy versions."""

import pytest

from halfbeam.aim import Aim
from halfbeam.engine import Engine
from halfbeam.spatial.space import to_vector
from reference import beamformers
from reference.update import to_taps
from simulator.signals import RATE
from tests.support.scenes import FOUR_MICROPHONES, TABLE, decibels, simulate


def run_beside(engine, reference, aim, mix, given=lambda tracker: ()):
    engine.targets.steer("main", aim)
    engine.observer = lambda e: e.period and reference.learn(e.period, *given(e.tracker))
    engine.run(engine.frontend.intake.check(mix))
    return engine.targets.by_name["main"], to_taps(reference.update.w).T


@pytest.mark.parametrize(("scene", "distance"), [(TABLE, None), (FOUR_MICROPHONES, 1.0)])
def test_the_steered_filter(scene, distance):
    engine, aim = Engine(scene.positions, RATE), Aim(**scene.aim, distance=distance, track=False)
    reference = beamformers.Steered(engine.array, to_vector(aim.azimuth, aim.elevation), distance)
    target, expected = run_beside(engine, reference, aim, simulate(scene, 4).mix)
    assert decibels(target.beams[0].filter.taps - expected, expected) < -40


def test_the_blind_filter():
    mix = simulate(FOUR_MICROPHONES, 4).mix
    target, expected = run_beside(
        Engine(4, RATE), beamformers.Blind(4), Aim(), mix, lambda tracker: [tracker.any_speech]
    )
    assert decibels(target.safe.taps - expected, expected) < -40
