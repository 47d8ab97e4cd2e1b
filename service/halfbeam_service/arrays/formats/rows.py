"""Splitting a table's text into rows of cells, whatever separates them."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from halfbeam_service.arrays.formats.coordinates import UNIT, is_number
from halfbeam_service.errors import InputError

MAX_LINES = 5000
MAX_LINE_LENGTH = 2000

# In order of preference. A space stands for any run of blanks.
SEPARATORS = (";", "\t", "|", ",", " ")

# Between blanks, a unit stays with the axis or number before it: `x (mm)`, `x in mm`, `21 mm`.
_WORD = re.compile(
    rf'"[^"]*"|\S*[xyz\d](?: [(\[]\w+[)\]]| (?:in |/ )?(?:{UNIT}))(?!\S)|\S+', re.IGNORECASE
)
# The name `#1` and a spreadsheet's `#N/A`, `#REF!` or `#####` start a row, not a comment.
_COMMENT = re.compile(r"\s*(#(?!\d+[,;\s]|N/[AV]|[A-Z/0]+[!?]|#+[,;\t])|%)")
_END_COMMENT = re.compile(r"(?<=\d)\s+#\s.*")


@dataclass(frozen=True)
class Row:
    """A line's cells, without the empty ones at its end."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @cached_property
    def numbers(self) -> tuple[int, ...]:
        """The columns that hold a number."""
        return tuple(column for column, cell in enumerate(self.cells) if is_number(cell))


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, and the comment lines by their line numbers."""

    separator: str
    rows: list[Row]
    comments: dict[int, str]


def split_sheet(text: str, is_header: Callable[[Row], bool]) -> Sheet:
    """Split at the separator that gives the most, and the cleanest, rows of numbers."""
    lines = text.rstrip().split("\n")
    if len(lines) > MAX_LINES or max(map(len, lines)) > MAX_LINE_LENGTH:
        raise InputError(
            f"it is past the limit of {MAX_LINES} lines of {MAX_LINE_LENGTH} characters; "
            "give a table with one row of x,y,z for each microphone"
        )
    comments = {
        number: line.lstrip(" #%") for number, line in enumerate(lines, 1) if _COMMENT.match(line)
    }
    lines = [
        "" if number in comments else _END_COMMENT.sub("", line)
        for number, line in enumerate(lines, 1)
    ]
    sheets = [Sheet(separator, split_rows(lines, separator), comments) for separator in SEPARATORS]
    return max(sheets, key=lambda sheet: (*_tidiness(sheet), any(map(is_header, sheet.rows))))


def split_rows(lines: list[str], separator: str) -> list[Row]:
    """Return the rows that are not empty."""
    if separator == " ":
        split = [(number, _WORD.findall(line)) for number, line in enumerate(lines, 1)]
    else:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            split = [(reader.line_num, cells) for cells in reader]
        except csv.Error:
            return []
    rows = [Row(number, [cell.strip().strip('"') for cell in cells]) for number, cells in split]
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
    return [row for row in rows if row.cells]


def _tidiness(sheet: Sheet) -> tuple[int, int, int]:
    data = [row for row in sheet.rows if len(row.numbers) >= 2]
    text_cells = sum(sum(map(bool, row.cells)) - len(row.numbers) for row in data)
    patterns = {row.numbers for row in data}
    return len(data), -text_cells, -len(patterns)
