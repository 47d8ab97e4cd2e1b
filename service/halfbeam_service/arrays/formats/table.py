"""Geometry as a table. Whatever could be read in two ways is refused, never guessed."""

import re

from halfbeam_service.arrays.formats.columns import (
    Column,
    is_header,
    named_columns,
    unnamed_columns,
    whole_numbers,
)
from halfbeam_service.arrays.formats.coordinates import (
    AXES,
    ZERO,
    Coordinate,
    check_count,
    is_number,
    metres_in,
    to_positions,
)
from halfbeam_service.arrays.formats.frames import as_header, first_stands_apart, has_bare_index
from halfbeam_service.arrays.formats.parsed import Parsed
from halfbeam_service.arrays.formats.rows import SEPARATORS, Row, Sheet, split_rows, split_sheet
from halfbeam_service.errors import InputError

_FORM = "give a header x,y,z and a row of numbers for each microphone"
_FRAME_SIZE = re.compile(r"^\[\d+ rows x \d+ columns\]$", re.MULTILINE)
_SUMMARY = re.compile("totals?|sum|mean|average", re.IGNORECASE)
_CHANNEL_HEADING = re.compile(r"(ch|chan|channel)(\W.*|_.*)?", re.IGNORECASE)


def parse_table(text: str) -> Parsed:
    """Return the positions in the order of the rows, and anything the user should be told."""
    sheet = split_sheet(_FRAME_SIZE.sub("", text), is_header)
    header = _find_header(sheet)
    data = [row for row in sheet.rows if len(row.numbers) >= 2]
    numbered = None if header or len(data) < 2 else as_header(data[0])
    if not numbered:
        return _read(sheet, header, text)
    # A first row of 0,1,2 is pandas's header, or a microphone 2 m up in a room's coordinates.
    if len(data[0].numbers) == len(data[1].numbers):
        parsed = _read(sheet, None, text)
        if not first_stands_apart(parsed.positions):
            parsed.notes.append(
                f"line {numbered.line} is taken as a microphone; if it numbers the columns, "
                "write x,y,z there"
            )
            return parsed
    parsed = _read(sheet, numbered, text)
    parsed.notes.append(f"line {numbered.line} is taken as the numbers of the columns")
    return parsed


def _read(sheet: Sheet, header: Row | None, text: str) -> Parsed:
    header, rows = _read_below(header, sheet) if header else (None, _read_bare(sheet))
    columns = named_columns(header, rows) if header else unnamed_columns(rows)
    check_count(len(rows))
    for row in rows:
        if any(map(_SUMMARY.fullmatch, row.cells)):
            raise InputError(f"line {row.line} is a total, not a microphone; remove it")
    coordinates = [[_coordinate(row, axis, columns.get(axis)) for axis in AXES] for row in rows]
    positions = to_positions(coordinates, decimal_mark=_implied_decimal_mark(sheet, coordinates))
    parsed = Parsed(positions, notes=_check_order(header, rows, columns))

    # Whatever the rules above passed over is accounted for here, from the file's own lines.
    used = {row.line for row in rows} | ({header.line} if header else set())
    for number, line in enumerate(text.split("\n"), 1):
        if number in used or not re.search(r"\d", line):
            continue
        if not header and number not in sheet.comments and _ends_as_row(line, len(columns)):
            raise InputError(
                f"line {number} ({line.strip()[:60]!r}) may be a title or a microphone; "
                "write it as the other rows are, or start it with #"
            )
        parsed.skipped.append(number)
    return parsed


def _ends_as_row(line: str, axes: int) -> bool:
    """Coordinates, after one label at most. With more words it is a title, and only reported."""
    words = re.findall(r"[^\s,;|=()\[\]{}\"']+", line)
    labels = sum(not is_number(word) for word in words)
    return len(words) >= axes and labels <= 1 and all(map(is_number, words[-axes:]))


def _find_header(sheet: Sheet) -> Row | None:
    """The line that names the axes and is nearest above the numbers. It may be a comment."""
    lines = {row.line: sheet.separator.join(row.cells) for row in sheet.rows} | sheet.comments
    rows = {row.line: row for row in sheet.rows}
    header = None
    for line, text in sorted(lines.items()):
        row = rows.get(line)
        if row and is_header(row):
            header = row
        elif row and header and len(row.numbers) >= 2:
            break
        elif not (header and header.line in rows):
            header = _header_in(text, line) or header
    below = [row for row in sheet.rows if header and row.line > header.line]
    return header if below or not any(row.numbers for row in sheet.rows) else None


def _header_in(text: str, line: int) -> Row | None:
    """A header with a separator of its own, as NumPy's savetxt writes."""
    for separator in SEPARATORS:
        for row in split_rows([text], separator):
            # A sentence that mentions x and y is a title.
            if is_header(row) and len(row.cells) <= 4:
                return Row(line, row.cells)
    return None


def _read_below(header: Row, sheet: Sheet) -> tuple[Row, list[Row]]:
    """Return the header, with any units and a heading for any index, and the rows."""
    rows = _without_prose([row for row in sheet.rows if row.line > header.line])
    if rows and not rows[0].numbers and any(map(metres_in, rows[0].cells)):
        header = _with_units(header, rows.pop(0))
    if not any(row.numbers for row in rows):
        raise InputError(f"it has no rows of numbers below its header; {_FORM}")
    # pandas prints the name of an index on a line of its own.
    index = rows[0].cells if len(rows[0].cells) == 1 and not rows[0].numbers else []
    # Between commas, a cell too many may come from a decimal comma.
    if sheet.separator != "," and has_bare_index(header, rows[len(index) :]):
        header, rows = Row(header.line, [*(index or [""]), *header.cells]), rows[len(index) :]
    if sheet.separator == " ":
        rows = [_join_name(row, header) for row in rows]
    for row in rows:
        if len(row.cells) > len(header.cells) and row.numbers[-1:] >= (len(header.cells),):
            cure = "name every column"
            if sheet.separator == ",":
                cure += ", and use semicolons between numbers that have decimal commas"
            raise InputError(
                f"line {row.line} has {len(row.cells)} columns and the header has "
                f"{len(header.cells)}; {cure}"
            )
    return header, rows


def _read_bare(sheet: Sheet) -> list[Row]:
    rows = sheet.rows
    first = next((index for index, row in enumerate(rows) if len(row.numbers) >= 2), None)
    if first is None:
        raise InputError(f"it has no rows of coordinates; {_FORM}")
    # A line just above, and as wide as a row, is no title: it is a header or a faulty row.
    above = rows[first - 1]
    if first and len(above.cells) == len(rows[first].cells) and above.line == rows[first].line - 1:
        raise InputError(
            f"line {above.line} ({sheet.separator.join(above.cells)[:60]!r}) is neither numbers "
            "nor a header that names x and y; name the columns x,y,z, with any unit as in x (mm)"
        )
    rows = _without_prose(rows[first:])
    if sheet.separator == " ":
        rows = [_join_leading_words(row) for row in rows]
    for row in rows:
        if sheet.separator == " " and len(row.numbers) != len(rows[0].numbers):
            raise InputError(
                f"line {row.line} has {len(row.numbers)} numbers and line {rows[0].line} has "
                f"{len(rows[0].numbers)}; {_FORM}"
            )
    return rows


def _without_prose(rows: list[Row]) -> list[Row]:
    """Leave out ruled lines and footnotes. Text between rows may stand for a microphone."""
    rows = [row for row in rows if not re.fullmatch(r"[-=:+_]+", "".join(row.cells))]
    while rows and len(rows[-1].cells) == 1 and not re.search(r"\d", rows[-1].cells[0]):
        rows.pop()
    return rows


def _with_units(header: Row, units: Row) -> Row:
    """Move a row of units into the header."""
    headings = list(header.cells)
    for index, heading in enumerate(headings):
        unit = units.cell(index).strip("()[]")
        if unit and not re.search(rf"[\W_]{re.escape(unit)}\b", heading):
            headings[index] = f"{heading} ({unit})"
    return Row(header.line, headings)


def _join_name(row: Row, header: Row) -> Row:
    """Between blanks, a name such as `Mic 1` in the first column has come apart."""
    extra = len(row.cells) - len(header.cells)
    if extra <= 0 or 0 in row.numbers:
        return row
    return Row(row.line, [" ".join(row.cells[: extra + 1]), *row.cells[extra + 1 :]])


def _join_leading_words(row: Row) -> Row:
    words = row.numbers[0] if row.numbers else 0
    return Row(row.line, [" ".join(row.cells[:words]), *row.cells[words:]]) if words else row


def _coordinate(row: Row, axis: str, column: Column | None) -> Coordinate:
    if not column:
        return ZERO
    return Coordinate(row.cell(column.index), f"{axis} on line {row.line}", column.unit)


def _implied_decimal_mark(sheet: Sheet, rows: list[list[Coordinate]]) -> str:
    """Commas between cells go with decimal points, unless the cells hold commas too."""
    has_commas = any("," in coordinate.text for row in rows for coordinate in row)
    return "." if sheet.separator == "," and not has_commas else ""


def _check_order(header: Row | None, rows: list[Row], columns: dict[str, Column]) -> list[str]:
    """Rows are used in the order of the file, which numbers beside them may contradict."""
    axes = {column.index for column in columns.values()}
    notes = []
    for index in sorted(set(range(len(rows[0].cells))) - axes):
        numbers = whole_numbers([row.cell(index) for row in rows])
        if numbers == sorted(numbers):
            continue
        if header and _CHANNEL_HEADING.fullmatch(header.cell(index)):
            raise InputError(
                f"its column {header.cell(index)!r} is out of order, and the first row is the "
                "first channel; sort the rows by that column"
            )
        notes = [f"rows are used in the order of the file, not by that of column {index + 1}"]
    return notes
