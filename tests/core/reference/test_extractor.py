"""The whole extractor against its NumPy twin."""

import pytest

import halfbeam
import reference as twin
from simulator.signals import RATE
from tests.support.scenes import FOUR_MICROPHONES, TABLE, decibels, simulate


@pytest.mark.parametrize(
    ("scene", "more"),
    [(TABLE, {}), (FOUR_MICROPHONES, {"distance": 1.0, "track": False})],
    ids=["tracking", "fixed-and-near"],
)
def test_both_give_the_same_voice(scene, more):
    mix, aim = simulate(scene, 4).mix, scene.aim | more
    voice = halfbeam.Extractor(scene.positions, RATE, **aim).process(mix)
    expected = twin.extract(mix, scene.positions, **aim)[: len(voice)]
    assert decibels(voice - expected, expected) < -50
