"""Geometry as JSON and as Acoular's XML."""

import json
import re
from collections.abc import Mapping

from defusedxml import DefusedXmlException, ElementTree

from halfbeam_service.arrays.coordinates import (
    AXES,
    ZERO,
    Coordinate,
    check_count,
    metres_in,
    to_positions,
)
from halfbeam_service.arrays.layout import Positions
from halfbeam_service.errors import InputError

_JSON_FORM = 'write {"positions": [[x, y, z], ...]} with one entry for each microphone'


def parse_json(text: str) -> Positions:
    """Read `{"positions": [[x, y, z], ...]}` or the bare list."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"it is not valid JSON at line {error.lineno}, column {error.colno} "
            f"({error.msg}); {_JSON_FORM}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"its JSON is too deep, or a number too long; {_JSON_FORM}") from None

    fields = _lower_keys(document) if isinstance(document, dict) else {"positions": document}
    entries = fields.get("positions")
    if not isinstance(entries, list):
        raise InputError(f'it has no list named "positions"; {_JSON_FORM}')
    unit_name = str(fields.get("unit", fields.get("units", "m")))
    unit = metres_in(unit_name)
    if unit is None:
        raise InputError(f"its unit {unit_name[:40]!r} is unknown; use m, cm, mm, in or ft")

    points = [_json_point(entry, number) for number, entry in enumerate(entries, 1)]
    return _read_points(points, unit)


def parse_acoular_xml(text: str) -> Positions:
    """Read the `pos` elements of a `MicArray`, in the file's own axes."""
    form = 'Acoular XML has a <pos x="..." y="..." z="..."/> for each microphone'
    try:
        # The text is already decoded, so the declared encoding no longer holds.
        root = ElementTree.fromstring(re.sub(r"<\?xml[^>]*>", "", text, count=1))
    except ElementTree.ParseError as error:
        raise InputError(f"it is not valid XML ({error}); {form}") from None
    except DefusedXmlException:
        raise InputError("its XML defines entities; write the values out instead") from None
    points = [_lower_keys(element.attrib) for element in root.iterfind(".//{*}pos")]
    if not points:
        raise InputError(f"it has no <pos> elements; {form}")
    return _read_points(points, 1.0)


def _json_point(entry: object, number: int) -> Mapping[str, object]:
    if isinstance(entry, dict):
        return _lower_keys(entry)
    if isinstance(entry, list) and len(entry) in (2, 3):
        return dict(zip(AXES, entry, strict=False))
    found = f"has {len(entry)} values" if isinstance(entry, list) else "is not a list"
    raise InputError(f"position {number} {found}; {_JSON_FORM}")


def _read_points(points: list[Mapping[str, object]], unit: float) -> Positions:
    check_count(len(points))
    # z may be left out, but from every point or none.
    has_z = any("z" in point for point in points)
    rows = [
        [
            Coordinate(str(point.get(axis, "")).strip(), f"{axis} of position {number}", unit)
            if has_z or axis != "z"
            else ZERO
            for axis in AXES
        ]
        for number, point in enumerate(points, 1)
    ]
    return to_positions(rows, decimal_mark=".")


def _lower_keys(fields: Mapping[str, object]) -> Mapping[str, object]:
    return {key.strip().lower(): value for key, value in fields.items()}
