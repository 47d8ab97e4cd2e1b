from halfbeam import Talker, TargetState
from halfbeam_service.pipeline.events import Watcher


def kinds(watcher, azimuth, speaking=False, elevation=0.0):
    state = TargetState(
        azimuth=azimuth, elevation=elevation, distance=None, track=True, speaking=speaking
    )
    return [event.type for event in watcher.targets({"main": state}, (0, 0.0))]


def test_only_changes_are_reported():
    watcher = Watcher()
    assert kinds(watcher, None) == []
    assert kinds(watcher, 40, speaking=True) == ["moved", "speaking"]
    assert kinds(watcher, 40, speaking=True) == []
    assert kinds(watcher, 40) == ["silent"]
    assert kinds(watcher, 40, elevation=10) == ["moved"]


def test_small_steps_add_up_to_a_move_across_zero():
    watcher = Watcher()
    steps = [kinds(watcher, azimuth) for azimuth in (359.0, 359.8, 0.6, 1.4)]
    assert steps == [["moved"], [], [], ["moved"]]


def test_a_talkers_life_is_told_and_every_start_has_its_stop():
    watcher = Watcher()

    def told(*talkers):
        events = watcher.talkers(talkers, (0, 0.0))
        return [(event.id, event.type.removeprefix("talker_")) for event in events]

    assert told(Talker(1, 0.0, 0.0, True)) == [(1, "appeared"), (1, "started")]
    assert told(Talker(1, 1.0, 0.0, True)) == []
    assert told(Talker(1, 9.0, 0.0, False)) == [(1, "moved"), (1, "stopped")]
    assert told(Talker(2, 90.0, 0.0, True)) == [(1, "forgotten"), (2, "appeared"), (2, "started")]
    assert told() == [(2, "stopped"), (2, "forgotten")]


def test_a_target_added_again_is_reported_afresh():
    watcher = Watcher()
    kinds(watcher, 40, speaking=True)
    assert [event.type for event in watcher.targets({}, (0, 0.0))] == ["removed"]
    assert kinds(watcher, 40, speaking=True) == ["moved", "speaking"]
