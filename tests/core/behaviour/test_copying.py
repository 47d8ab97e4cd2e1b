"""An extractor can go to another process in mid-stream."""

import copy
import pickle

import numpy as np
import pytest

import halfbeam
from halfbeam.framing import PERIOD, TICK
from simulator.signals import RATE
from tests.support.scenes import TABLE, simulate

COPIERS = {"pickle": lambda x: pickle.loads(pickle.dumps(x)), "deepcopy": copy.deepcopy}


@pytest.mark.parametrize("copier", COPIERS.values(), ids=COPIERS)
@pytest.mark.parametrize("rate", [RATE, 3 * RATE])
def test_a_copy_goes_on_to_the_same_samples(copier, rate):
    mix = simulate(TABLE, 8).mix[: 20 * PERIOD]
    sound = np.column_stack([mix, mix[::-1, 0]]).repeat(rate // RATE, axis=0)
    original = halfbeam.MultiExtractor(TABLE.positions, rate, references=1)
    original.steer("aimed", **TABLE.aim)
    original.steer("anyone", anyone=True)
    original.keep_everyone()
    original.also_denoise(["aimed"])
    # The cuts fall between the stages of an update.
    first, *rest = np.split(sound, rate // RATE * np.array([9 * PERIOD + TICK, 14 * PERIOD + 150]))
    original.process(first)
    copied = original
    for block in rest:
        copied = copier(copied)
        np.testing.assert_equal(copied.process(block), original.process(block))
    assert copied.talkers == original.talkers != []


@pytest.mark.parametrize("copier", COPIERS.values(), ids=COPIERS)
def test_so_does_a_blind_one(copier):
    mix = simulate(TABLE, 8).mix
    original = halfbeam.Extractor(mix.shape[1], RATE)
    original.process(mix[:RATE])
    copied, rest = copier(original), mix[RATE : 2 * RATE]
    np.testing.assert_array_equal(copied.process(rest), original.process(rest))
