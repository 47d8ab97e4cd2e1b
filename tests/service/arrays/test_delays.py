from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from halfbeam_service.arrays.delays import Aligner, align, format_delays, parse_delays
from halfbeam_service.errors import InputError


@pytest.mark.parametrize("frames", [3, 100])
def test_channels_are_moved_alike_however_the_input_is_cut(frames):
    sound = np.random.default_rng(0).random((frames, 4), np.float32)
    delays = parse_delays(["2,4:7", "3:-5", "1:0"], 4, 16_000)
    assert format_delays(delays) == ["3:-5", "2,4:7"]
    padded = np.pad(sound, [(10, 10), (0, 0)])
    expected = np.stack([padded[10 + d :, c][:frames] for c, d in enumerate([0, 7, -5, 7])], 1)
    assert_array_equal(align(sound, delays), expected)
    aligner = Aligner(delays)
    for _ in range(2):
        blocks = [aligner.process(sound[a:b]) for a, b in pairwise([0, 1, 1, 6, 9, 50, 100])]
        assert_array_equal(np.concatenate([*blocks, aligner.flush()]), expected)


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["9-16"], "such as 9-16:24"),
        (["1:0.5"], "whole number"),
        (["0:3"], "numbered from 1"),
        (["3-5:1"], "channel 5, but the source has 4"),
        (["1-2:1", "2:1"], "channel 2 twice"),
        (["1:-16001"], "limit is 16000"),
    ],
)
def test_refuses(texts, cause):
    with pytest.raises(InputError, match=f"--channel-delay.*{cause}"):
        parse_delays(texts, 4, 16_000)
