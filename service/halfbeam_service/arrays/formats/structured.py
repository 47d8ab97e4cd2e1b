"""Geometry as JSON and as Acoular's and HARK's XML."""

import json
import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from halfbeam_service.arrays.formats.columns import whole_numbers
from halfbeam_service.arrays.formats.coordinates import (
    AXES,
    ZERO,
    Coordinate,
    check_count,
    metres_in,
    to_positions,
)
from halfbeam_service.arrays.formats.parsed import Parsed
from halfbeam_service.arrays.layout import Positions
from halfbeam_service.errors import InputError

_JSON_FORM = 'write {"positions": [[x, y, z], ...]} with one entry for each microphone'


def is_json(text: str) -> bool:
    try:
        json.loads(text)
    except (RecursionError, ValueError):
        return False
    return True


def parse_json(text: str) -> Parsed:
    """Read `{"positions": [[x, y, z], ...]}` or the bare list."""
    try:
        document = json.loads(text, object_pairs_hook=_fields)
    except json.JSONDecodeError as error:
        raise InputError(
            f"it is not valid JSON at line {error.lineno}, column {error.colno} "
            f"({error.msg}); {_JSON_FORM}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"its JSON is too deep, or a number too long; {_JSON_FORM}") from None

    fields = document if isinstance(document, dict) else {"positions": document}
    entries = fields.get("positions")
    if not isinstance(entries, list):
        raise InputError(f'it has no list named "positions"; {_JSON_FORM}')
    unit_name = str(fields.get("unit", fields.get("units", "m")))
    unit = metres_in(unit_name)
    if unit is None:
        raise InputError(f"its unit {unit_name[:40]!r} is unknown; use m, cm, mm, in or ft")

    points = [_json_point(entry, number) for number, entry in enumerate(entries, 1)]
    parsed = Parsed(_read_points(points, unit))
    for key, value in fields.items():
        if key != "positions" and not isinstance(value, str) and re.search(r"\d", str(value)):
            parsed.notes.append(f"the numbers in its {key[:40]!r} are not used")
    return parsed


def parse_xml(text: str) -> Parsed:
    """Read Acoular's `pos` or HARK's `position` elements, in the file's own axes."""
    form = 'Acoular XML has a <pos x="..." y="..." z="..."/> for each microphone'
    try:
        # The text is already decoded, so the declared encoding no longer holds.
        root = ElementTree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"it is not valid XML ({error}); {form}") from None
    except DefusedXmlException:
        raise InputError("its XML defines entities; write the values out instead") from None
    acoular = root.findall(".//{*}pos")
    elements = acoular or _hark_microphones(root)
    if not elements:
        raise InputError(f"it has no <pos> elements, nor HARK's <positions>; {form}")
    parsed = Parsed(_read_points([_lower_keys(element.attrib) for element in elements], 1.0))
    if acoular and not np.ptp(parsed.positions[:, 2]):
        parsed.notes.append(
            "its microphones lie in the xy plane: a talker facing them is at elevation 90"
        )
    used = set(elements)
    for element in root.iter():
        if element not in used and _lower_keys(element.attrib).keys() & {*AXES, "use"}:
            parsed.notes.append(f"the numbers in a <{element.tag[-40:]}> element are not used")
            break
    return parsed


def _hark_microphones(root: Element) -> list[Element]:
    """HARK lists the places of sound sources in the same form, under another `type`."""
    found = [element for element in root.iter() if element.tag.rpartition("}")[2] == "positions"]
    lists = [element for element in found if element.get("type", "microphone") == "microphone"]
    if not found:
        return []
    if len(lists) != 1:
        raise InputError(
            f'it has {len(lists)} lists of <positions type="microphone">; give a file with one'
        )
    if lists[0].get("coordinate", "cartesian") != "cartesian":
        raise InputError("its positions are not cartesian; give x, y and z for each microphone")
    elements = lists[0].findall("{*}position")
    numbers = whole_numbers([element.get("id", "") for element in elements])
    if numbers != sorted(numbers):
        raise InputError("its positions are not in the order of their ids; sort them by channel")
    return elements


def _fields(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """JSON would keep only the last of two fields with one name."""
    fields: dict[str, object] = {}
    for key, value in pairs:
        name = key.strip().lower()
        if name in fields and name in ("positions", "unit", *AXES):
            raise InputError(f"it has two fields named {name!r}; keep one")
        fields[name] = value
    return fields


def _json_point(entry: object, number: int) -> Mapping[str, object]:
    if isinstance(entry, dict):
        return entry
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
