"""Decoding a geometry file, and telling the formats apart by content."""

import json
import re
import unicodedata

import numpy as np

from halfbeam.geometry import spacings
from halfbeam_service.arrays.channels import format_channels
from halfbeam_service.arrays.formats.matrices import is_matrix, parse_matrix, parse_npy
from halfbeam_service.arrays.formats.parsed import Parsed
from halfbeam_service.arrays.formats.settings import (
    is_odas,
    is_pulseaudio,
    parse_odas,
    parse_pulseaudio,
)
from halfbeam_service.arrays.formats.structured import is_json, parse_json, parse_xml
from halfbeam_service.arrays.formats.table import parse_table
from halfbeam_service.arrays.layout import Layout, Positions
from halfbeam_service.errors import InputError

MAX_FILE_BYTES = 2**20
# Metres. A tiny array in centimetres is narrow enough to pass for a huge one.
_UNLIKELY_SPACING = 1.0

_CURE = "give a text file with a row of x,y,z in metres for each microphone"
_ZIP_AND_OLD_OFFICE = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Minus signs as typeset; and what is invisible, or stands around text copied from a page.
_DASHES = re.compile("[\u2010-\u2013\u2212]")
_INVISIBLE = re.compile(r"[\u200b-\u200f\ufeff\x00\x1a]")
_PAGE_MARKS = re.compile(r"^(```|//).*", re.MULTILINE)
_STARTS_AS_JSON = re.compile(r"\s*(\{|\[\s*[][{\d-])")


def parse_geometry(data: bytes, name: str) -> Layout:
    """Read the bytes of a geometry file."""
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"it is over the limit of {MAX_FILE_BYTES // 2**20} MiB; {_CURE}")
    parsed = parse_npy(data) if data.startswith(b"\x93NUMPY") else _parse_text(_decode(data))
    notes = parsed.notes
    if lines := sorted(set(parsed.skipped)):
        which = f"lines {format_channels(lines)} have" if lines[1:] else f"line {lines[0]} has"
        notes.append(f"{which} numbers, but no microphone is read there")
    if len(parsed.positions) > 1 and _closest(parsed.positions) >= _UNLIKELY_SPACING:
        notes.append(
            "its microphones are metres apart; if it is in centimetres, convert it to metres"
        )
    remark = " ".join(f"Note on {name}: {note}." for note in notes)
    return Layout(name, parsed.positions, parsed.wiring, remark or None)


def _parse_text(whole: str) -> Parsed:
    if is_odas(whole):
        return parse_odas(whole)
    if is_pulseaudio(whole):
        return parse_pulseaudio(whole)
    text = _PAGE_MARKS.sub("", whole)
    if not text.strip():
        raise InputError(f"it is empty; {_CURE}")
    if text.lstrip().startswith("<"):
        parsed = parse_xml(text)
    elif is_matrix(text) and not is_json(text):
        parsed = parse_matrix(text)
    elif _STARTS_AS_JSON.match(text):
        parsed = parse_json(text)
    else:
        parsed = parse_table(text)
    parsed.skipped += [
        number
        for number, line in enumerate(whole.split("\n"), 1)
        if _PAGE_MARKS.match(line) and re.search(r"\d", line)
    ]
    return parsed


def _closest(positions: Positions) -> float:
    with np.errstate(over="ignore"):
        return float(spacings(positions)[np.triu_indices(len(positions), 1)].min())


def _decode(data: bytes) -> str:
    if data.startswith(_ZIP_AND_OLD_OFFICE):
        raise InputError("it is a spreadsheet or an archive, not text; save the table as CSV")
    # This knows UTF-8, -16 and -32, with or without a BOM. Any other code page can only spoil
    # names and titles, which are not used.
    text = data.decode(json.detect_encoding(data), errors="replace")
    if re.search("[\x01-\x08]", text):
        raise InputError(f"it is not text; {_CURE}")
    text = unicodedata.normalize("NFKC", re.sub("\r\n?", "\n", text))
    return _INVISIBLE.sub("", _DASHES.sub("-", text))
