"""Geometry inside other programs' settings: ODAS's .cfg and PulseAudio's `mic_geometry`."""

import re

import numpy as np

from halfbeam_service.arrays.channels import MAX_SOURCE_CHANNELS
from halfbeam_service.arrays.formats.coordinates import AXES, Coordinate, check_count, to_positions
from halfbeam_service.arrays.formats.parsed import Parsed
from halfbeam_service.arrays.layout import Positions, Wiring
from halfbeam_service.errors import InputError

# libconfig's strings and comments. One pattern, since each may hold the other's marks.
_NOT_SETTINGS = re.compile(r'"[^"\n]*"|#[^\n]*|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_MICS = re.compile(r"\bmics\s*[=:]\s*\((?=\s*\{)")
_GROUP = re.compile(r"[\s,]*\{([^{}]*)\}")
_MIC_GEOMETRY = re.compile(r"\bmic_geometry[ \t]*=[ \t\"']*")
# PulseAudio ends the value at a blank, but a number that follows is surely meant as part of it.
_VALUE = re.compile(r"[^\s\"'\\]*(?:[\s\\]+[-+.,\d][^\s\"'\\]*)*")


def is_odas(text: str) -> bool:
    return _MICS.search(_NOT_SETTINGS.sub("", text)) is not None


def parse_odas(text: str) -> Parsed:
    """Read `general.mics`, with the channels that `mapping.map` and `raw.nChannels` give them."""
    text = _NOT_SETTINGS.sub("", text)
    opening, *others = _MICS.finditer(text)
    if others:
        raise InputError("it has two lists named mics; keep one")
    points, end = [], opening.end()
    while group := _GROUP.match(text, end):
        points.append(_list_named("mu", group[1]))
        end = group.end()
        if len(points[-1]) != 3:
            raise InputError(f"its microphone {len(points)} needs one mu = (x, y, z)")
    if not text[end:].lstrip(", \t\n").startswith(")"):
        raise InputError(
            f"its list mics is damaged after microphone {len(points)}; "
            "write each as { mu = (x, y, z); }, and close the list with )"
        )
    positions = _read_points(points)
    channels = _channel_map(text, len(points))
    counts = re.findall(r"\bnChannels\s*[=:]\s*([0-9]{1,9})\b", text)
    source_channels = int(counts[0]) if counts else max(channels)
    if not max(channels) <= source_channels <= MAX_SOURCE_CHANNELS:
        raise InputError(
            f"its nChannels is {source_channels}; make it from {max(channels)}, the highest "
            f"channel of a microphone, to {MAX_SOURCE_CHANNELS}"
        )
    # In the order of the channels, the rows also fit a recording of the microphones alone.
    wiring = Wiring(source_channels, tuple(sorted(channels)), is_device=True)
    return Parsed(
        positions[np.argsort(channels)], wiring if source_channels > len(points) else None
    )


def is_pulseaudio(text: str) -> bool:
    return _MIC_GEOMETRY.search(_without_comments(text)) is not None


def parse_pulseaudio(text: str) -> Parsed:
    """Read `mic_geometry=x1,y1,z1,x2,...`, alone or in a line that loads the echo canceller."""
    _, rest, *others = _MIC_GEOMETRY.split(_without_comments(text))
    if others:
        raise InputError("it sets mic_geometry twice; keep one")
    value = _VALUE.match(rest)
    assert value
    cells = value[0].replace("\\", "").split(",")
    if len(cells) % 3:
        raise InputError(
            f"its mic_geometry has {len(cells)} values; give x,y,z in metres for each microphone"
        )
    positions = _read_points([cells[start : start + 3] for start in range(0, len(cells), 3)])
    # It has +x to the array's right and +y ahead. Subtracting from 0 gives no -0.0.
    right, ahead, up = positions.T
    note = "its +y is ahead, so it becomes +x, and azimuth 0 is along it"
    return Parsed(np.column_stack([ahead, 0 - right, up]), notes=[note])


def _without_comments(text: str) -> str:
    return re.sub(r"^[ \t]*[#;].*", "", text, flags=re.MULTILINE)


def _list_named(name: str, text: str) -> list[str]:
    """The values of the list, or none unless there is just one of this name."""
    found = re.findall(rf"\b{name}\s*[=:]\s*[(\[]([^()\[\]]*)[)\]]", text)
    return found[0].strip().removesuffix(",").split(",") if len(found) == 1 else []


def _channel_map(text: str, microphones: int) -> list[int]:
    if not re.search(r"\bmap(ping)?\s*[=:]", text):
        return list(range(1, microphones + 1))
    cells = [cell.strip() for cell in _list_named("map", text)]
    channels = [int(cell) for cell in cells if re.fullmatch("0{0,11}[1-9][0-9]{0,8}", cell)]
    if not len(set(channels)) == len(cells) == microphones:
        raise InputError(
            f"its map ({', '.join(cells)[:60]!r}) does not fit its {microphones} microphones; "
            "name a different channel, from 1, for each"
        )
    return channels


def _read_points(points: list[list[str]]) -> Positions:
    check_count(len(points))
    rows = [
        [
            Coordinate(cell.strip(), f"{axis} of microphone {number}")
            for axis, cell in zip(AXES, point, strict=True)
        ]
        for number, point in enumerate(points, 1)
    ]
    return to_positions(rows, decimal_mark=".")
