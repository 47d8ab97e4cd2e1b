import numpy as np

from halfbeam_service.pipeline.muting import MuteSwitch
from halfbeam_service.stream.items import Audio


def silenced(switch, *capture_times):
    """Of blocks that are a second long."""
    return [switch.muted_frames(Audio(np.zeros((1000, 1)), at)) for at in capture_times]


def test_unmute_acts_at_the_frame_that_was_captured_then():
    switch = MuteSwitch(1000, muted=True)
    switch.unmute(now=101.25, queued_frames=0)
    assert silenced(switch, 100, 101, 102) == [1000, 250, 0]


def test_a_burst_stamped_alike_and_a_clock_set_back_do_not_prolong_it():
    switch = MuteSwitch(1000, muted=True)
    switch.unmute(now=100.5, queued_frames=0)
    assert silenced(switch, 100, 100, 5) == [500, 0, 0]


def test_a_second_unmute_silences_nothing():
    switch = MuteSwitch(1000, muted=False)
    switch.unmute(now=200, queued_frames=1000)
    assert silenced(switch, 100) == [0]
