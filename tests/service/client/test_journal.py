"""What is sent again, and with which aim, when another replica takes over."""

from copy import deepcopy

import numpy as np
import pytest

from halfbeam_service.client.journal import LEAD_IN_SECONDS, Journal
from halfbeam_service.wire.messages import ExtractStatus
from halfbeam_service.wire.requests import ExtractLock, ExtractStart, ExtractSteer, ExtractTurn
from halfbeam_service.wire.status import TalkerStatus, TargetStatus


def open_journal(rate=16_000, **aim):
    return Journal(ExtractStart(sample_rate=rate, positions=[[0, 0, 0], [0, 0.1, 0]], **aim))


def pass_seconds(journal, seconds):
    for _ in range(round(seconds)):
        journal.sent(bytes(4 * 16_000))
        journal.heard(bytes(2 * 16_000))


def status(frames, azimuth):
    target = TargetStatus(azimuth=azimuth, elevation=0, distance=None, track=True, speaking=True)
    return ExtractStatus(frames=frames, target=target, talkers=[], warnings=[], echo=None)


@pytest.mark.parametrize("rate", [8000, 44_100, 48_000, 11_027])
def test_the_voice_goes_on_at_the_sample_where_it_stopped(rate):
    journal, frames, heard = open_journal(rate), 700 * 200, 75_001
    for _ in range(200):
        journal.sent(bytes(4 * 700))
    journal.heard(bytes(2 * heard))

    first_frame = frames - sum(map(len, journal.replay())) // 4
    first_sample, rest = divmod(first_frame * 16_000, rate)
    voice = journal.heard(np.arange(first_sample, 80_000).astype("<u2").tobytes())

    assert rest == 0
    assert LEAD_IN_SECONDS <= (heard - first_sample) / 16_000 < LEAD_IN_SECONDS + 1.1
    assert np.frombuffer(voice, "<u2")[0] == heard % 2**16


def test_the_aim_follows_the_talker_and_the_arrays_turns():
    journal = open_journal(azimuth=10, distance=2)
    pass_seconds(journal, 1)
    journal.tracked(status(16_000, 50))
    journal.sent(turn := ExtractTurn(degrees=30))
    pass_seconds(journal, LEAD_IN_SECONDS)
    assert (journal.start().azimuth, deepcopy(journal).replay()[1]) == (50, turn)

    pass_seconds(journal, 1)
    assert (journal.start().azimuth, journal.start().distance) == (20, 2)
    assert turn not in journal.replay()


def test_with_no_azimuth_none_is_made_up_until_a_lock():
    journal = open_journal(anyone=True)
    journal.tracked(status(0, 50))
    pass_seconds(journal, LEAD_IN_SECONDS + 2)
    assert (journal.start().azimuth, journal.start().anyone) == (None, True)

    journal.sent(ExtractLock())
    journal.locked(TalkerStatus(id=2, azimuth=-40, elevation=5, speaking=True))
    assert deepcopy(journal).replay()[-1] == ExtractSteer(azimuth=-40, elevation=5)
    pass_seconds(journal, LEAD_IN_SECONDS + 1)
    assert (journal.start().azimuth, journal.start().anyone) == (-40, False)
