"""The schedule: which kernels run on which tick."""

import sys
from collections import Counter

import pytest

import halfbeam
from halfbeam.beamformer.covariances import Covariances
from halfbeam.framing import PERIOD, TICK
from simulator.signals import RATE
from tests.support.scenes import TABLE, simulate

# What is costly, and the one tick of a period after which it may run. The last ends the period.
WORK = {
    ("calibration/stage.py", "update"): PERIOD // TICK,
    ("analyser.py", "analyse"): 1,
    ("tracker.py", "update"): 1,
    ("mask_estimator.py", "update"): 2,
    ("covariances.py", Covariances.add_unwanted.__name__): 2,
    ("covariances.py", Covariances.find_goal.__name__): 3,
    ("step.py", "approach"): 3,
}
MOST_CALLS_BETWEEN_UPDATES = 60


@pytest.fixture(scope="module")
def calls():
    """For each tick of the first two seconds, its number in its period and the core's calls."""
    extractor, ticks = halfbeam.Extractor(TABLE.positions, RATE, **TABLE.aim), []
    mix = simulate(TABLE, 8).mix[: 16 * PERIOD].astype("f4")
    halfbeam.Extractor(TABLE.positions, RATE, **TABLE.aim).process(mix)  # Loads the kernels.

    def count(frame, event, _):
        if event == "call":
            ticks[-1][1][frame.f_code.co_filename, frame.f_code.co_name] += 1

    for number, block in enumerate(mix.reshape(-1, TICK, mix.shape[1])):
        ticks.append((number % (PERIOD // TICK) + 1, Counter()))
        sys.setprofile(count)
        try:
            extractor.process(block)
        finally:
            sys.setprofile(None)
    return ticks


@pytest.mark.parametrize(("work", "tick"), WORK.items(), ids=lambda value: str(value))
def test_each_piece_of_work_keeps_to_its_tick(calls, work, tick):
    def does_it(made):
        return any(path.endswith(work[0]) and name == work[1] for path, name in made)

    assert {number for number, made in calls if does_it(made)} == {tick}


def test_the_other_ticks_only_filter(calls):
    between = [made.total() for number, made in calls if number not in WORK.values()]
    assert 0 < max(between) <= MOST_CALLS_BETWEEN_UPDATES
