"""`--record-channels`: a recording of fewer channels, which replays as the whole would."""

from dataclasses import replace

from halfbeam_service.arrays.channels import format_channels, parse_channels
from halfbeam_service.errors import InputError
from halfbeam_service.stream.setup import Setup


def choose_channels(text: str, setup: Setup) -> tuple[int, ...]:
    """The channels named, and then the playback's, which the user does not number."""
    named = parse_channels(text, "--record-channels")
    used = setup.array.channels + setup.array.references
    if max(named) > setup.channels:
        raise InputError(
            f"--record-channels names channel {max(named)}, but the source has {setup.channels}"
        )
    if missing := sorted(c for c in used if c <= setup.channels and c not in named):
        raise InputError(
            f"--record-channels leaves out {format_channels(missing)}, which a replay needs; give "
            f"at least {format_channels(sorted(c for c in used if c <= setup.channels))}"
        )
    return named + tuple(channel for channel in used if channel > setup.channels)


def renumbered(setup: Setup, kept: tuple[int, ...]) -> Setup:
    """The setup of a source that has only the channels `kept`, in that order."""
    number = {channel: index for index, channel in enumerate(kept, 1)}
    array = replace(
        setup.array,
        channels=tuple(number[channel] for channel in setup.array.channels),
        references=tuple(number[channel] for channel in setup.array.references),
    )
    delays = {number[channel]: late for channel, late in setup.delays.items() if channel in number}
    return replace(setup, channels=len(kept), array=array, delays=delays)
