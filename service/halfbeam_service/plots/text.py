"""An array drawn in characters, for the terminal."""

import itertools

import numpy as np
from numpy.typing import NDArray

from halfbeam_service.arrays import Array
from halfbeam_service.plots.views import View, labelled_points, views_of

_MAX_COLUMNS = 100
_MIN_LINES = 8
# Characters are about twice as tall as they are wide.
_COLUMNS_PER_LINE = 2


def draw_array(array: Array) -> str:
    return "\n\n".join(_draw_view(view, array) for view in views_of(array.positions))


def _draw_view(view: View, array: Array) -> str:
    points, labels = labelled_points(view, array.positions, array.channels)
    lines = _place_labels(points, labels)
    if not lines:
        return f"{view.title}: too crowded to draw here; use --plot FILE"
    width = max(map(len, lines))
    indent = " " * (len(view.left) + 3)
    drawing = [indent + line for line in lines]
    middle = (len(lines) - 1) // 2
    drawing[middle] = f"{view.left}   {lines[middle]:{width}}   {view.right}"
    top, bottom = (edge.center(width + 2 * len(indent)) for edge in (view.top, view.bottom))
    return "\n".join(
        line.rstrip() for line in (f"{view.title}:", "", top, "", *drawing, "", bottom)
    )


def _place_labels(points: NDArray[np.float64], labels: list[str]) -> list[str]:
    """Return the lines of a drawing to scale in which no labels touch, if one fits."""
    label_width = max(map(len, labels))
    from_corner = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1.0)
    sizes = range(_MIN_LINES, _MAX_COLUMNS // _COLUMNS_PER_LINE)
    # A size at which every point falls on a whole line keeps a grid evenly spaced.
    even = [size for size in sizes if np.allclose(from_corner * size, (from_corner * size).round())]
    for size in itertools.chain(even, sizes):
        columns, heights = (from_corner * [size * _COLUMNS_PER_LINE, size]).round().astype(int).T
        lines = [""] * (heights.max() + 1)
        for column, height, label in sorted(zip(columns, heights, labels, strict=True)):
            if lines[height] and len(lines[height]) >= column:
                break
            lines[height] = lines[height].ljust(column) + label.rjust(label_width)
        else:
            return lines[::-1]
    return []
