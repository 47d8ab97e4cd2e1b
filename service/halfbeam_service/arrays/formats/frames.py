"""The habits of pandas's tables: columns that are only numbered, and an index with no heading."""

import numpy as np

from halfbeam.geometry import spacings
from halfbeam_service.arrays.formats.columns import is_axis, whole_numbers
from halfbeam_service.arrays.formats.coordinates import AXES
from halfbeam_service.arrays.formats.rows import Row
from halfbeam_service.arrays.layout import Positions


def as_header(row: Row) -> Row | None:
    """The row with x, y and z in place of 0, 1 and 2, if those are its only numbers."""
    numbers = whole_numbers([row.cells[column].replace(",", ".") for column in row.numbers])
    if numbers not in ([0, 1], [0, 1, 2]):
        return None
    names = dict(zip(row.numbers, AXES, strict=False))
    return Row(row.line, [names.get(column, cell) for column, cell in enumerate(row.cells)])


def first_stands_apart(positions: Positions) -> bool:
    """Whether the first point is over three times as far from the rest as any is from the next."""
    if len(positions) < 3:
        return False
    with np.errstate(over="ignore"):
        distances = spacings(positions) + np.diag(np.full(len(positions), np.inf))
    return bool(distances[0].min() / 3 > distances[1:, 1:].min(axis=1).max())


def has_bare_index(header: Row, rows: list[Row]) -> bool:
    """Whether each row has one cell more than the header: a label, and then only numbers."""
    if not is_axis(header.cells[0]):
        return False
    values = set(range(1, len(header.cells) + 1))
    if not all(len(row.cells) == len(values) + 1 and values <= set(row.numbers) for row in rows):
        return False
    are_names = not any(0 in row.numbers for row in rows)
    return are_names or bool(whole_numbers([row.cells[0] for row in rows]))
