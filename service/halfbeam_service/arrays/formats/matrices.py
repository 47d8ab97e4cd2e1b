"""Geometry as a matrix: in brackets, as MATLAB and Python write one, or in NumPy's .npy."""

import io
import re
import warnings

import numpy as np
from numpy.lib import format as npy

from halfbeam_service.arrays.formats.columns import is_header, whole_numbers
from halfbeam_service.arrays.formats.coordinates import ZERO, Coordinate, check_count, to_positions
from halfbeam_service.arrays.formats.parsed import Parsed
from halfbeam_service.arrays.formats.rows import MAX_LINE_LENGTH, MAX_LINES, Row
from halfbeam_service.errors import InputError

_FORM = "give a matrix with a row of x, y and z in metres for each microphone"
_COMMENT = re.compile(r"[%#].*")
# A bracket with numbers in it, after any `name =` and `np.array(`.
_OPENING = re.compile(
    r"^[ \t]*(?:(?P<name>[\w.-]+)[ \t]*=[ \t]*)?(?:[\w.]+\()?"
    r"(?=\[[\s\[(]{0,80}(?:[-+]?[.\d][-+.\de]*[\s,;\[\]()]+){3}[-+.\d])",
    re.MULTILINE | re.IGNORECASE,
)
_TRANSPOSE = re.compile(r"\)?\s*(\.?'|\.T\b)")
_DTYPE = re.compile(r",\s*dtype=[\w.]+")


def is_matrix(text: str) -> bool:
    """Brackets in a JSON object, or in the title of a table that names its axes, are not one."""
    code = _COMMENT.sub("", text)
    if code.lstrip().startswith("{") or not _OPENING.search(code):
        return False
    lines = code.split("\n")[:MAX_LINES]
    return not any(
        is_header(Row(0, re.split(r"[\s,;|]+", line[:MAX_LINE_LENGTH]))) for line in lines
    )


def parse_matrix(text: str) -> Parsed:
    """Read one matrix. Code that may change it or add to it is refused, since none is run."""
    code = _COMMENT.sub("", text)
    opening = _OPENING.search(code)
    assert opening
    start, end = opening.end(), _closing(code, opening.end())
    after = _DTYPE.sub("", code[end:])
    outside = code[: opening.start()] + "\n" * code.count("\n", start, end) + after
    for number, line in enumerate(outside.split("\n"), 1):
        if re.search(r"[\d*/]", line) or opening["name"] in re.findall(r"[\w.-]+", line):
            raise InputError(
                f"line {number} has {line.strip()[:60]!r} beside the matrix, and halfbeam runs no "
                "code; keep only the matrix, with its values in metres"
            )
    rows = _split_rows(code[start + 1 : end - 1])
    if _TRANSPOSE.match(after) and max(len(rows), len(rows[0])) <= 3:
        raise InputError(f"its transposed matrix could be read either way round; {_FORM}")
    parsed = _read_matrix(rows)
    parsed.skipped += [
        number
        for number, (line, kept) in enumerate(
            zip(text.split("\n"), code.split("\n"), strict=True), 1
        )
        if re.search(r"\d", line) and not re.search(r"\d", kept)
    ]
    return parsed


def parse_npy(data: bytes) -> Parsed:
    """Read the header apart from the values, so that nothing is unpickled or allocated for it."""
    file = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            is_first_version = npy.read_magic(file) == (1, 0)
            read_header = (
                npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
            )
            shape, by_column, dtype = read_header(file)
    except Exception:  # The header goes to Python's parser, which can even raise MemoryError.
        raise InputError("its .npy header is damaged; save it again with numpy.save") from None
    if dtype.kind not in "fiu":
        raise InputError("it holds objects or records, not plain numbers; save an array of floats")
    if len(shape) != 2 or min(shape) < 1:
        raise InputError(f"its array has the shape {shape}; {_FORM}")
    check_count(max(shape))
    body = file.read()
    if len(body) != shape[0] * shape[1] * dtype.itemsize:
        raise InputError("it is cut short, or holds more than one array; save just the positions")
    values = np.frombuffer(body, dtype).reshape(int(shape[0]), -1, order="F" if by_column else "C")
    return _read_matrix([[str(value) for value in row] for row in values])


def _closing(code: str, start: int) -> int:
    """The index after the bracket that closes the one at `start`."""
    depth = 0
    for bracket in re.finditer(r"[\[\]]", code[start:]):
        depth += 1 if bracket[0] == "[" else -1
        if not depth:
            return start + bracket.end()
    raise InputError("its matrix has no closing bracket; the file may be cut short")


def _split_rows(inside: str) -> list[list[str]]:
    # With inner brackets, a line's end does not end a row. Nor does it after MATLAB's dots.
    inside = re.sub(r"\.\.\.[ \t]*\n", " ", inside)
    texts = re.split(r"[\[\]();]" if re.search(r"[\[(]", inside) else r"[;\n]", inside)
    rows = [cells for text in texts if (cells := re.findall(r"[^\s,]+", text))]
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(
                f"row {number} of its matrix has {len(row)} values and row 1 has {len(rows[0])}; "
                f"{_FORM}"
            )
    return rows


def _read_matrix(rows: list[list[str]]) -> Parsed:
    """A microphone is a row, or a column where the rows are too long to be points."""
    height, width = len(rows), len(rows[0])
    is_numbered = width == 4 and whole_numbers([row[0] for row in rows])
    if min(height, width) not in (2, 3) or is_numbered:
        raise InputError(f"its matrix has {height} rows of {width} values; {_FORM}")
    cells = [
        [Coordinate(text, f"row {r}, column {c} of its matrix") for c, text in enumerate(row, 1)]
        for r, row in enumerate(rows, 1)
    ]
    points = list(zip(*cells, strict=True)) if width > 3 else [tuple(row) for row in cells]
    check_count(len(points))
    parsed = Parsed(to_positions([(*point, ZERO)[:3] for point in points], decimal_mark="."))
    if height <= 3:
        parsed.notes.append(f"each {'column' if width > 3 else 'row'} is taken as a microphone")
    return parsed
