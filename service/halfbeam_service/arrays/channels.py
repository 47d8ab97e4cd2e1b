"""Channel lists such as `1-8,57-64`."""

import re
from collections.abc import Iterable

from halfbeam_service.errors import InputError

# The most that libsndfile reads. The extractor uses up to 64 of them.
MAX_SOURCE_CHANNELS = 1024

# Word processors turn a hyphen into an en dash.
_SPAN = re.compile(r"([0-9]{1,9})(?:\s*[-–]\s*([0-9]{1,9}))?")


def parse_channels(text: str, option: str = "--channels") -> tuple[int, ...]:
    """Return the channel numbers in the order given. A range may run downwards."""
    channels: list[int] = []
    for part in text.split(","):
        for channel in _parse_span(part.strip(), option):
            if channel in channels:
                raise InputError(f"{option} names channel {channel} twice; name each one once")
            channels.append(channel)
    return tuple(channels)


def format_channels(channels: Iterable[int]) -> str:
    """Write channel numbers as `parse_channels` reads them."""
    spans: list[list[int]] = []
    for channel in channels:
        if spans and channel == spans[-1][1] + 1:
            spans[-1][1] = channel
        else:
            spans.append([channel, channel])
    return ",".join(str(first) if first == last else f"{first}-{last}" for first, last in spans)


def _parse_span(text: str, option: str) -> range:
    match = _SPAN.fullmatch(text)
    if not match:
        found = repr(text[:40]) if text else "an empty entry"
        example = "1-8,57-64" if option == "--channels" else "7,8"
        raise InputError(
            f"{option} has {found}; give channel numbers and ranges, such as {example}"
        )
    first, last = int(match[1]), int(match[2] or match[1])
    if min(first, last) == 0:
        raise InputError(f"{option} names channel 0, but channels are numbered from 1")
    if max(first, last) > MAX_SOURCE_CHANNELS:
        raise InputError(
            f"{option} names channel {max(first, last)}, but a source has "
            f"at most {MAX_SOURCE_CHANNELS} channels"
        )
    step = 1 if first <= last else -1
    return range(first, last + step, step)
