"""A service makes an extractor for each client, so a dropped one must go at once."""

import gc
import tracemalloc

import pytest

import halfbeam
from halfbeam.framing import PERIOD, TICK
from simulator.signals import RATE
from tests.support.scenes import TABLE, simulate


@pytest.mark.parametrize("aim", [TABLE.aim, {}], ids=["aimed", "searching"])
def test_an_extractor_dropped_during_an_update_leaves_nothing_for_the_garbage_collector(aim):
    mix = simulate(TABLE, 8).mix
    halfbeam.Extractor(TABLE.positions, RATE, **aim).process(mix[:RATE])  # Loads the kernels.
    gc.disable()
    tracemalloc.start()
    try:
        for frames in range(3 * PERIOD, 4 * PERIOD, TICK):
            halfbeam.Extractor(TABLE.positions, RATE, **aim).process(mix[:frames])
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert held < 1e6  # One extractor has several times that.
