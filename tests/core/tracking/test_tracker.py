"""Who counts as one talker, given detections that are all of speech."""

from types import SimpleNamespace

import numpy as np
import pytest

from halfbeam.analysis.peaks import Peak
from halfbeam.spatial.space import Space
from halfbeam.tracking.tracker import Tracker
from tests.support.scenes import preset


class Speech:
    """In place of the network: there is speech wherever there is a detection."""

    def new_state(self):
        return None

    def listen(self, period):
        self.heard = [detection.point for detection in period.detections]

    def judge(self, points, _):
        chances = [any(np.array_equal(point, each) for each in self.heard) for point in points]
        return [0.99 * chance for chance in chances]


def hear(tracker, periods, *sines, evidence=5.0):
    for _ in range(periods):
        detections = [Peak(np.array([0, sine, 0]), evidence, 1.0) for sine in sines]
        tracker.update(SimpleNamespace(detections=detections, audible=np.ones(4)))


@pytest.mark.parametrize(("array", "count"), [("line:2:0.05", 1), ("line:4:0.1", 2)])
def test_a_small_array_takes_sound_from_a_wider_place_for_one_talker(array, count):
    tracker = Tracker(Space(preset(array)), Speech())
    hear(tracker, 30, 0.0)
    hear(tracker, 10, 0.0, 0.35)
    assert len(tracker.talkers) == count


@pytest.mark.parametrize(("point", "home"), [(0.9, 0.0), (0.0, 0.9)])
def test_a_talker_is_no_double_of_one_who_has_only_been_or_strayed_there(point, home):
    tracker = Tracker(Space(preset("line:4:0.1")), Speech())
    hear(tracker, 30, 0.9)
    hear(tracker, 10, 0.0)
    first, second = tracker.talkers
    first.point, first.home = np.array([0, point, 0]), np.array([0, home, 0])
    hear(tracker, 1, 0.0)
    assert tracker.talkers == [first, second]


def test_a_talker_who_is_led_astray_by_faint_sound_goes_back_when_they_speak():
    tracker = Tracker(Space(preset("line:4:0.1")), Speech())
    hear(tracker, 30, 0.0)
    for sine in np.arange(0.05, 0.7, 0.05):
        hear(tracker, 1, sine, evidence=0.5)
    [talker] = tracker.talkers
    assert talker.point[1] > 0.5
    hear(tracker, 5, 0.0)
    assert tracker.talkers == [talker]
    assert talker.point[1] == pytest.approx(0, abs=0.05)


def test_a_plain_walker_is_not_drawn_back_by_someone_at_their_old_place():
    tracker = Tracker(Space(preset("line:4:0.1")), Speech())
    hear(tracker, 30, 0.0)
    for sine in [*np.arange(0.05, 0.7, 0.05), *[0.7] * 8]:
        hear(tracker, 1, sine)
    hear(tracker, 5, 0.0)
    assert [talker.point[1] for talker in tracker.talkers] == pytest.approx([0.7, 0], abs=0.05)


@pytest.mark.parametrize(("together", "count"), [(True, 1), (False, 2)])
def test_a_voice_close_beside_a_talker_counts_once_it_is_heard_without_them(together, count):
    tracker = Tracker(Space(preset("line:2:0.065")), Speech())
    hear(tracker, 30, 0.0)
    hear(tracker, 20, *[0.0] * together, 0.42)
    assert len(tracker.talkers) == count


def test_of_two_equally_known_talkers_in_one_place_the_first_stays():
    tracker = Tracker(Space(preset("line:4:0.1")), Speech())
    hear(tracker, 10, 0.0, 0.9)
    first, second = tracker.talkers
    second.stand_at(first.point)
    tracker.update(None)
    assert first.heard_periods == second.heard_periods
    assert tracker.talkers == [first]
