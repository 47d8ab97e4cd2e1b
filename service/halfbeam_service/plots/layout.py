"""An array drawn to scale, with its channel numbers, axes and viewpoint."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from halfbeam_service.arrays import Array
from halfbeam_service.plots.saving import printable
from halfbeam_service.plots.views import ABOVE, View, labelled_points, views_of

_COLOUR = "#1f5fa8"


def plot_array(figure: Figure, array: Array, name: str) -> None:
    facing = views_of(array.positions)
    # The view from above is the one that shows what azimuth means.
    views = facing if ABOVE in facing else [*facing, ABOVE]
    figure.set_size_inches(5.6 * len(views), 5.8)
    figure.suptitle(f"{printable(name)}: {len(array.channels)} microphones", fontweight="bold")
    reach = 1000 * 1.35 * max(np.abs(view.project(array.positions)).max() for view in views)
    for index, view in enumerate(views, 1):
        axes = figure.add_subplot(1, len(views), index)
        _draw_frame(axes, view, reach)
        points, labels = labelled_points(view, array.positions, array.channels)
        if view in facing:
            _draw_labels(axes, 1000 * points, labels, reach)
        else:
            axes.scatter(*(1000 * points.T), color=_COLOUR)


def _draw_frame(axes: Axes, view: View, reach: float) -> None:
    axes.set(title=view.title, xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.grid()
    for axis, direction in ((axes.xaxis, view.rightwards), (axes.yaxis, view.upwards)):
        axis.set_label_text(f"{'xyz'[np.abs(direction).argmax()]} from the centroid (mm)")
        sign = sum(direction)
        axis.set_major_formatter(FuncFormatter(lambda at, _, sign=sign: f"{sign * at + 0:g}"))
    for text, x, y, rotation in (
        (view.top, 0.5, 0.97, 0),
        (view.bottom, 0.5, 0.03, 0),
        (view.left, 0.03, 0.5, 90),
        (view.right, 0.97, 0.5, -90),
    ):
        axes.text(
            x, y, text, transform=axes.transAxes, rotation=rotation, ha="center", va="center"
        ).set_color("#b4451f")


def _draw_labels(axes: Axes, points: np.ndarray, labels: list[str], reach: float) -> None:
    """Labels shrink until the closest two just fit; the plot is about 330 points wide."""
    gaps = np.linalg.norm(points[:, None] - points, axis=2) + 2 * reach * np.eye(len(points))
    size = float(np.clip(gaps.min() / (2 * reach) * 330 / 2, 4.5, 11))
    for (x, y), label in zip(points, labels, strict=True):
        shape = "round,pad=0.3" if "," in label else "circle,pad=0.25"
        box = {"boxstyle": shape, "facecolor": _COLOUR, "edgecolor": "white", "linewidth": 0.5}
        text = f" {label} " if len(label) == 1 else label
        axes.text(x, y, text, size=size, color="white", ha="center", va="center", bbox=box)
