"""A track that may or may not be a voice must not shut out sound that may be wanted."""

import numpy as np
import pytest

from halfbeam.aim import Aim
from halfbeam.analysis.peaks import Peak
from halfbeam.selection import BY_LEVEL, ON, Choice, choose
from halfbeam.spatial.space import Space, to_vector
from halfbeam.tracking.track import Track
from tests.support.scenes import preset

SPACE = Space(preset("line:4:0.04"))


def heard(azimuth, elevation, odds, number=0):
    point = SPACE.heard(to_vector(azimuth, elevation))
    track = Track(SPACE, Peak(point, 1.0, 1.0), np.zeros(1))
    track.id, track.voice_odds, track.unheard, track.unseen = number, odds, 0, 0
    return track


@pytest.mark.parametrize(("odds", "safe"), [(-1, ON), (1, BY_LEVEL)])
def test_the_safe_path_plays_until_a_track_is_more_likely_a_voice_than_not(odds, safe):
    assert choose(Aim(anyone=True), Choice(), [heard(30, 0, odds)], SPACE).safe == safe


@pytest.mark.parametrize(("odds", "is_kept"), [(-1, True), (1, False)])
def test_a_talker_above_the_aim_is_kept_until_a_likely_voice_is_at_it(odds, is_kept):
    above = heard(-67, 48, 15, number=1)
    choice = choose(Aim(azimuth=-67), Choice(), [above, heard(-67, 0, odds)], SPACE)
    assert (above in choice.gains) == is_kept
