import numpy as np
from numpy.testing import assert_array_equal

from halfbeam_service.listening.speakers import Playout

RATE = 1000  # So that a sample is a millisecond.


def take(playout, samples):
    out = np.full(samples, np.nan, np.float32)
    playout.fill(out)
    return out


def test_a_cushion_goes_first_and_again_after_running_dry():
    playout = Playout(RATE)
    for value in (1, 2):
        playout.put(np.full(20, value, np.float32))

        assert_array_equal(take(playout, 130), np.repeat([0, value, 0], [80, 20, 30]))


def test_jitter_within_the_cushion_is_not_heard():
    playout, heard = Playout(RATE), []
    ramp = np.arange(1, 601, dtype=np.float32)
    for burst in ramp.reshape(-1, 3, 20):
        for block in burst:
            playout.put(block)
        heard.append(take(playout, 60))

    assert_array_equal(np.concatenate(heard)[80:], ramp[:-80])


def test_a_slow_sound_card_never_falls_far_behind():
    playout = Playout(RATE)
    for block in np.arange(1, 60_001, dtype=np.float32).reshape(-1, 20):
        playout.put(block)

        assert block[-1] - take(playout, 19)[-1] <= 320
