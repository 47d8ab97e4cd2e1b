"""Coordinates as people write them: either decimal mark, grouped thousands, and units."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from halfbeam.limits import MAX_WIDTH
from halfbeam_service.arrays.channels import MAX_SOURCE_CHANNELS
from halfbeam_service.arrays.layout import Positions
from halfbeam_service.errors import InputError

AXES = "xyz"

_METRES_IN = {
    "mm": 0.001,
    "cm": 0.01,
    "m": 1.0,
    "in": 0.0254,
    "ft": 0.3048,
    "inch": 0.0254,
    "inches": 0.0254,
    "feet": 0.3048,
} | {
    f"{prefix}{spelling}": metres
    for prefix, metres in {"milli": 0.001, "centi": 0.01, "": 1.0}.items()
    for spelling in ("metre", "metres", "meter", "meters")
}
UNIT = "|".join(sorted(_METRES_IN, key=len, reverse=True))

_DIGITS = r"\d+(?:[.,]\d*)?|[.,]\d+|[1-9]\d{0,2}(?:(?:[ ',]\d{3})+\.\d+|(?:[ '.]\d{3})+,\d+)"
_NUMBER = re.compile(
    rf"(?P<sign>[+-]?)(?P<digits>{_DIGITS}|[1-9]\d?[ ']\d{{3}})(?P<exponent>e[+-]?\d+)?"
    rf" ?(?P<unit>{UNIT})?",
    re.IGNORECASE | re.ASCII,
)
# 1,234 or 1.234: the mark may be either kind.
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_MAX_LENGTH = 60


@dataclass(frozen=True)
class Coordinate:
    """One value as written, with its place in the file and its column's unit, if it has one."""

    text: str
    place: str
    unit: float | None = None


ZERO = Coordinate("0", "")


def is_number(text: str) -> bool:
    return len(text) <= _MAX_LENGTH and _NUMBER.fullmatch(text) is not None


def metres_in(unit: str) -> float | None:
    """Return the length of a unit such as `mm` or `[mm]`, or None if it is not one."""
    return _METRES_IN.get(unit.strip("()[] ").lower())


def check_count(microphones: int) -> None:
    if not microphones:
        raise InputError("it lists no microphones; give x, y and z for each one")
    if microphones > MAX_SOURCE_CHANNELS:
        raise InputError(
            f"it has {microphones} microphones and the limit is {MAX_SOURCE_CHANNELS}; "
            "list only those in use, and name their channels with --channels"
        )


def to_positions(rows: Sequence[Sequence[Coordinate]], decimal_mark: str = "") -> Positions:
    """Return metres, (rows, 3). `decimal_mark` is one that the file's format implies."""
    coordinates = [coordinate for row in rows for coordinate in row]
    numbers = [_match(coordinate) for coordinate in coordinates]
    units = _units(coordinates, numbers)
    # Values such as 0,5 or 1,234.5 show which mark this file uses for decimals.
    sure = [number["digits"] for number in numbers if not _EITHER_WAY.fullmatch(number["digits"])]
    decimal_marks = {decimal_mark, *map(_last_mark, sure)} - {""}

    def read(marks: set[str]) -> Positions:
        values = [_value(number, marks) * unit for number, unit in zip(numbers, units, strict=True)]
        return np.reshape(values, (-1, 3))

    positions = read(decimal_marks or {".", ","})
    for coordinate, value in zip(coordinates, positions.flat, strict=True):
        if not math.isfinite(value):
            raise _not_a_number(coordinate)
    if not decimal_marks and min(units) < 1:
        as_thousands = read(set())
        differs = np.flatnonzero(as_thousands != positions)
        if len(differs) and np.ptp(as_thousands, axis=0).max() <= MAX_WIDTH:
            unsure = coordinates[differs[0]]
            raise InputError(
                f"{unsure.place} is {unsure.text}, where the mark may set off decimals or "
                "thousands; write thousands without a mark, or add a fourth decimal"
            )
    return positions


def _match(coordinate: Coordinate) -> re.Match[str]:
    number = _NUMBER.fullmatch(coordinate.text) if is_number(coordinate.text) else None
    if not number:
        raise _not_a_number(coordinate)
    return number


def _not_a_number(coordinate: Coordinate) -> InputError:
    found = repr(coordinate.text[:_MAX_LENGTH]) if coordinate.text else "empty"
    return InputError(f"{coordinate.place} is {found}; write a finite number, such as -0.021")


def _units(coordinates: list[Coordinate], numbers: list[re.Match[str]]) -> list[float]:
    """A value's own unit, else its column's, else the only one in the file, else metres."""
    units = [
        metres_in(number["unit"] or "") or coordinate.unit
        for coordinate, number in zip(coordinates, numbers, strict=True)
    ]
    named = {unit for unit in units if unit}
    for coordinate, number, unit in zip(coordinates, numbers, units, strict=True):
        if len(named) > 1 and not unit and number["digits"].strip("0.,"):
            raise InputError(
                f"{coordinate.place} has no unit, and other values have different ones; "
                "name the unit of every column, as in x (mm)"
            )
    return [unit or min(named, default=1.0) for unit in units]


def _last_mark(digits: str) -> str:
    return re.sub("[^.,]", "", digits)[-1:]


def _value(number: re.Match[str], decimal_marks: set[str]) -> float:
    digits = number["digits"]
    mark = _last_mark(digits)
    whole, _, decimals = digits.rpartition(mark) if mark in decimal_marks else (digits, "", "")
    whole = re.sub(r"\D", "", whole)
    return float(f"{number['sign']}0{whole}.{decimals}{number['exponent'] or ''}")
