"""A frame on a canvas, with a scale along its left and its bottom."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from halfbeam_service.plots.canvas import Box, Canvas, Point, Text

EDGE, _GRID = "#b3b3b3", "#e6e6e6"


@dataclass(frozen=True)
class Scale:
    """From the left or the bottom. It may run backwards."""

    label: str
    first: float
    last: float
    step: float

    def share(self, value: float) -> float:
        return (value - self.first) / (self.last - self.first)

    def ticks(self) -> Iterator[float]:
        low, high = sorted((self.first / self.step, self.last / self.step))
        return (count * self.step for count in range(math.ceil(low), math.floor(high) + 1))


class Axes:
    def __init__(self, canvas: Canvas, box: Box, across: Scale, up: Scale) -> None:
        self._box, self._across, self._up = box, across, up
        shapes = canvas.shapes
        for tick in across.ticks():
            x, _ = self.place(tick, 0)
            shapes += (
                Box(x, box.top, x, box.bottom + 6, edge=_GRID),
                Text(f"{tick:g}", (x, box.bottom + 20)),
            )
        for tick in up.ticks():
            _, y = self.place(0, tick)
            shapes += (
                Box(box.left - 6, y, box.right, y, edge=_GRID),
                Text(f"{tick:g}", (box.left - 30, y)),
            )
        shapes += (
            Box(box.left, box.top, box.right, box.bottom, edge=EDGE),
            Text(across.label, ((box.left + box.right) / 2, box.bottom + 48)),
            Text(up.label, (box.left - 72, (box.top + box.bottom) / 2), degrees=90),
        )

    def place(self, across: float, up: float) -> Point:
        box = self._box
        return (
            box.left + self._across.share(across) * (box.right - box.left),
            box.bottom - self._up.share(up) * (box.bottom - box.top),
        )
