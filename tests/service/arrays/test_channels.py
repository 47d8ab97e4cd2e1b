import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from halfbeam_service.arrays.channels import format_channels, parse_channels
from halfbeam_service.errors import InputError

seeded = settings(derandomize=True, deadline=None, database=None)


@pytest.mark.parametrize(
    ("text", "channels"),
    [
        ("1-3,57-58", (1, 2, 3, 57, 58)),
        ("4,1,3", (4, 1, 3)),
        ("4-1", (4, 3, 2, 1)),
        (" 1 - 2 , 5 ", (1, 2, 5)),
        ("2–4", (2, 3, 4)),
    ],
)
def test_keeps_the_order_given(text, channels):
    assert parse_channels(text) == channels


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0-3", "numbered from 1"),
        ("1-4,3", "channel 3 twice"),
        ("1-999999999", "at most 1024"),
        ("1-" + "9" * 5000, "such as 1-8"),
        ("", "empty"),
        ("1,,2", "empty"),
        ("-1", "'-1'"),
        ("1 2", "'1 2'"),
        ("1.5", "'1.5'"),
    ],
    ids=lambda value: value[:20],
)
def test_refuses(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_channels(text)


@seeded
@given(st.lists(st.integers(1, 20) | st.integers(1, 1024), min_size=1, unique=True))
def test_reads_back_what_it_writes(channels):
    assert parse_channels(format_channels(channels)) == tuple(channels)


@seeded
@given(st.text() | st.text("0123456789,- "))
def test_any_text_gives_distinct_channels_or_a_refusal(text):
    try:
        channels = parse_channels(text)
    except InputError as error:
        assert "--channels" in str(error)
    else:
        assert len(set(channels)) == len(channels) > 0
        assert all(1 <= channel <= 1024 for channel in channels)
