"""Which of a table's columns hold x, y and z."""

import re
from dataclasses import dataclass

from halfbeam.limits import MAX_WIDTH
from halfbeam_service.arrays.formats.coordinates import AXES, UNIT, is_number, metres_in
from halfbeam_service.arrays.formats.rows import Row
from halfbeam_service.errors import InputError

_FILLER = "(?:mic|microphone|pos|position|coord|coordinate|axis){0,2}"
_AXIS_HEADING = re.compile(rf"{_FILLER}([xyz]){_FILLER}(?:(?:in)?({UNIT}))?")


@dataclass(frozen=True)
class Column:
    """Where an axis is in each row, and the metres in its unit if one is named."""

    index: int
    unit: float | None = None


def is_axis(heading: str) -> bool:
    return _match_axis(heading) is not None


def is_header(row: Row) -> bool:
    """Whether the row names at least two axes."""
    return len({match[1] for match in map(_match_axis, row.cells) if match}) >= 2


def named_columns(header: Row, rows: list[Row]) -> dict[str, Column]:
    """Find the axes by their headings. One may be missing."""
    columns: dict[str, Column] = {}
    others = []
    for index, match in enumerate(map(_match_axis, header.cells)):
        if not match:
            others.append(index)
        elif match[1] in columns:
            raise InputError(f"line {header.line} names two columns {match[1]}; remove one")
        else:
            columns[match[1]] = Column(index, metres_in(match[2] or ""))
    for axis in set(AXES) - set(columns):
        for index in others:
            cells = [row.cell(index) for row in rows]
            if all(map(is_number, cells)) and len(set(cells)) > 1 and not _is_count(cells):
                raise InputError(
                    f"line {header.line} has no column {axis}, and {header.cells[index]!r} may be "
                    f"meant as that; name it {axis} or {axis} (mm), or else remove it"
                )
    return columns


def unnamed_columns(rows: list[Row]) -> dict[str, Column]:
    """Find the axes in a table with no header: x, y and perhaps z, beside names or a count."""
    cure = "add a header that names the columns, such as channel,x,y,z"
    width = max(len(row.cells) for row in rows)
    cells = [[row.cell(index) for row in rows] for index in range(width)]
    # One number is enough, so that a column with a typing error is not taken for names.
    numeric = [index for index in range(width) if any(map(is_number, cells[index]))]
    if len(numeric) == 4 and whole_numbers(cells[numeric[0]]):
        del numeric[0]
    elif len(numeric) == 4 and _is_count(cells[numeric[-1]]):
        del numeric[-1]
    elif len(numeric) <= 3:
        for index in (numeric[0], numeric[-1]):
            if _is_count(cells[index]):
                raise InputError(
                    f"column {index + 1} ({', '.join(cells[index][:3])}...) may be a "
                    f"coordinate or the microphones' numbers; {cure}"
                )
    if len(numeric) > 3:
        raise InputError(
            f"it has {len(numeric)} columns of numbers and no header; give one row for each "
            f"microphone, use semicolons between decimal commas, or {cure}"
        )
    if numeric[-1] - numeric[0] >= len(numeric):
        raise InputError(f"its columns of numbers have others between them; {cure}")
    return {axis: Column(index) for axis, index in zip(AXES, numeric, strict=False)}


def whole_numbers(cells: list[str]) -> list[int]:
    """Return the cells as numbers if they are different whole ones, as labels are; else []."""
    # NumPy saves 1 as 1.000e+00.
    if not all(re.fullmatch(r"[0-9]{1,9}(\.[0-9]*(e\+0+[0-9]?)?)?", cell) for cell in cells):
        return []
    values = {float(cell) for cell in cells}
    if len(values) < len(cells) or not all(value.is_integer() for value in values):
        return []
    return [int(float(cell)) for cell in cells]


def _is_count(cells: list[str]) -> bool:
    """Whether the cells run like 1, 2, 3, or are other labels that could pass for metres."""
    numbers = whole_numbers(cells)
    return len(numbers) > 1 and max(numbers) - min(numbers) <= max(len(numbers) - 1, MAX_WIDTH)


def _match_axis(heading: str) -> re.Match[str] | None:
    return _AXIS_HEADING.fullmatch(re.sub(r"[\W_]", "", heading.lower()))
