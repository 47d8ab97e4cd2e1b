"""Geometry files: decoding them, and telling a table, JSON and Acoular XML apart by content."""

import json
import re
import unicodedata
from pathlib import Path

import numpy as np

from halfbeam.geometry import spacings
from halfbeam_service.arrays.layout import Layout, Positions
from halfbeam_service.arrays.structured import parse_acoular_xml, parse_json
from halfbeam_service.arrays.table import parse_table
from halfbeam_service.errors import InputError

MAX_FILE_BYTES = 2**20
# Metres. A tiny array in centimetres is narrow enough to pass for a huge one.
_UNLIKELY_SPACING = 1.0

_ZIP_AND_OLD_OFFICE = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Minus signs as typeset; and what is invisible, or stands around text copied from a page.
_DASHES = re.compile("[\u2010-\u2013\u2212]")
_IGNORED = re.compile(r"[\u200b-\u200f\ufeff\x00\x1a]|^(```|//).*", re.MULTILINE)
_STARTS_AS_JSON = re.compile(r"\s*(\{|\[\s*[][{\d-])")


def read_geometry(path: Path) -> Layout:
    """Read a geometry file in any of the formats."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"cannot read the geometry file {path}: {error.strerror}; "
            "give --array a preset or a file that you can read"
        ) from None
    try:
        return parse_geometry(data, str(path))
    except InputError as error:
        raise InputError(f"geometry file {path}: {error}") from None


def parse_geometry(data: bytes, name: str) -> Layout:
    """Read the bytes of a geometry file."""
    text = _decode(data)
    remark = None
    if text.lstrip().startswith("<"):
        positions = parse_acoular_xml(text)
        if not np.ptp(positions[:, 2]):
            remark = "its microphones lie in the xy plane: a talker facing them is at elevation 90"
    elif _STARTS_AS_JSON.match(text):
        positions = parse_json(text)
    else:
        positions, remark = parse_table(text)
    if len(positions) > 1 and _closest(positions) >= _UNLIKELY_SPACING:
        remark = "its microphones are metres apart; if it is in centimetres, convert it to metres"
    return Layout(name, positions, remark=remark and f"Note on {name}: {remark}.")


def _closest(positions: Positions) -> float:
    with np.errstate(over="ignore"):
        return float(spacings(positions)[np.triu_indices(len(positions), 1)].min())


def _decode(data: bytes) -> str:
    cure = "give a text file with a row of x,y,z in metres for each microphone"
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"it is over the limit of {MAX_FILE_BYTES // 2**20} MiB; {cure}")
    if data.startswith(_ZIP_AND_OLD_OFFICE):
        raise InputError("it is a spreadsheet or an archive, not text; save the table as CSV")
    # This knows UTF-8, -16 and -32, with or without a BOM. Any other code page can only spoil
    # names and titles, which are not used.
    text = data.decode(json.detect_encoding(data), errors="replace")
    if re.search("[\x01-\x08]", text):
        raise InputError(f"it is not text; {cure}")
    text = unicodedata.normalize("NFKC", re.sub("\r\n?", "\n", text))
    text = _IGNORED.sub("", _DASHES.sub("-", text))
    if not text.strip():
        raise InputError(f"it is empty; {cure}")
    return text
