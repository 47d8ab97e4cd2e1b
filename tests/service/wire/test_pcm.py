from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from halfbeam_service.wire import pcm


@pytest.mark.parametrize(
    ("encoding", "data"),
    [
        ("pcm_s16le", "0040 0080"),
        ("pcm_s32le", "00000040 00000080"),
        ("pcm_f32le", "0000003f 000080bf"),
    ],
)
def test_known_bytes(encoding, data):
    assert pcm.encode(np.array([0.5, -1.0]), encoding) == bytes.fromhex(data)
    assert pcm.decode(bytes.fromhex(data), encoding).tolist() == [0.5, -1.0]


@pytest.mark.parametrize(
    ("encoding", "data", "bits"),
    [
        ("pcm_s24le", "000040 000080 ffffff", 24),
        ("pcm_s24be", "400000 800000 ffffff", 24),
        ("pcm_s16be", "4000 8000 ffff", 16),
        ("pcm_s32be", "40000000 80000000 ffffffff", 32),
    ],
)
def test_known_bytes_that_only_sources_send(encoding, data, bits):
    decoder, data = pcm.FrameDecoder(encoding, 3), bytes.fromhex(data)
    assert not len(decoder.feed(data[:-1]))
    assert decoder.feed(data[-1:]).tolist() == [[0.5, -1.0, -(2.0 ** (1 - bits))]]


@pytest.mark.parametrize(("encoding", "kind"), [("pcm_s16le", "<i2"), ("pcm_s32le", "<i4")])
def test_integers_clip_and_never_wrap(encoding, kind):
    data = pcm.encode(np.array([1.0, 7.0, -7.0, np.nan], np.float32), encoding)
    bounds = np.iinfo(kind)
    assert np.frombuffer(data, kind).tolist() == [bounds.max, bounds.max, bounds.min, 0]


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.sampled_from(list(pcm.SAMPLE_TYPES)), st.lists(st.integers(0, 240), max_size=12))
def test_frames_survive_any_cuts(encoding, cuts):
    frames = np.arange(-30, 30, dtype=np.float32).reshape(20, 3) / 32
    data = pcm.encode(frames, encoding)
    decoder = pcm.FrameDecoder(encoding, 3)
    blocks = [decoder.feed(data[a:b]) for a, b in pairwise([0, *sorted(cuts), len(data)])]
    np.testing.assert_array_equal(np.concatenate(blocks), frames)
    assert decoder.pending_bytes == 0
