"""An array drawn to scale, with its channel numbers, axes and viewpoint."""

import numpy as np

from halfbeam_service.arrays import Array
from halfbeam_service.plots.axes import Axes, Scale
from halfbeam_service.plots.canvas import Box, Canvas, Point, Text
from halfbeam_service.plots.saving import printable
from halfbeam_service.plots.views import ABOVE, View, labelled_points, views_of

_COLOUR, _SIDES = "#1f5fa8", "#b4451f"
_SIDE, _LEFT, _TOP, _PANEL = 640, 100, 84, 760  # pixels


def plot_array(canvas: Canvas, array: Array, name: str) -> None:
    facing = views_of(array.positions)
    # The view from above is the one that shows what azimuth means.
    views = facing if ABOVE in facing else [*facing, ABOVE]
    canvas.size = _PANEL * len(views), _TOP + _SIDE + 76
    title = f"{printable(name)}: {len(array.channels)} microphones"
    canvas.shapes.append(Text(title, (canvas.size[0] / 2, 24), 24))
    widest = max(np.abs(view.project(array.positions)).max() for view in views)
    reach = float(1000 * 1.35 * widest) or 1.0
    for index, view in enumerate(views):
        axes = _draw_frame(canvas, _LEFT + index * _PANEL, view, reach)
        points, labels = labelled_points(view, array.positions, array.channels)
        signs = sum(view.rightwards), sum(view.upwards)
        places = [axes.place(*(1000 * point * signs)) for point in points]
        if view in facing:
            _draw_labels(canvas, places, labels)
        else:
            canvas.shapes += (Box(x - 6, y - 6, x + 6, y + 6, _COLOUR, radius=6) for x, y in places)


def _draw_frame(canvas: Canvas, left: int, view: View, reach: float) -> Axes:
    steps = 10 ** np.floor(np.log10(reach / 5)) * np.array([1, 2, 5, 10])
    step = float(steps[steps >= reach / 5][0])
    across, up = (
        Scale(
            f"{'xyz'[np.abs(direction).argmax()]} from the centroid (mm)",
            -sum(direction) * reach,
            sum(direction) * reach,
            step,
        )
        for direction in (view.rightwards, view.upwards)
    )
    box = Box(left, _TOP, left + _SIDE, _TOP + _SIDE)
    axes, x, y = Axes(canvas, box, across, up), left + _SIDE / 2, _TOP + _SIDE / 2
    canvas.shapes += (
        Text(view.title, (x, box.top - 20), 21),
        Text(view.top, (x, box.top + 20), colour=_SIDES),
        Text(view.bottom, (x, box.bottom - 20), colour=_SIDES),
        Text(view.left, (box.left + 20, y), colour=_SIDES, degrees=90),
        Text(view.right, (box.right - 20, y), colour=_SIDES, degrees=-90),
    )
    return axes


def _draw_labels(canvas: Canvas, places: list[Point], labels: list[str]) -> None:
    """Labels shrink until the closest two just fit."""
    points = np.array(places)
    gaps = np.linalg.norm(points[:, None] - points, axis=2) + _SIDE * np.eye(len(points))
    size = float(np.clip(gaps.min() / 2, 8, 20))
    for place, label in zip(places, labels, strict=True):
        canvas.badge(Text(label, place, size, "white"), _COLOUR, "white")
