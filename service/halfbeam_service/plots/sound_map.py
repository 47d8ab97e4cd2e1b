"""Where a recording's sound came from, with the talkers that were found."""

import math

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from halfbeam import Direction, SoundMap
from halfbeam_service.plots.axes import Axes, Scale
from halfbeam_service.plots.canvas import Area, Box, Canvas, Picture, Text
from halfbeam_service.plots.saving import printable

_WIDTH, _FRAME, _BAR = 1300, Box(100, 56, 1160, 616), Box(1190, 56, 1215, 616)
_KEY_COLUMNS, _KEY_TOP, _KEY_LINE = 3, 700, 28
_AZIMUTH = "Azimuth in degrees, as the array sees it (+y is to its left)"
# Radians from the nearest point of the map, whose points lie far apart near an array's plane.
_BLANK_BEYOND = 0.35
# From no strength to the most, and ever lighter.
_SHADES = np.array([[4, 4, 16], [76, 24, 120], [184, 56, 120], [250, 136, 96], [252, 250, 192]])


def plot_sound_map(
    canvas: Canvas, sound_map: SoundMap, directions: list[Direction], name: str
) -> None:
    canvas.size = _WIDTH, _KEY_TOP + _KEY_LINE * math.ceil(len(directions) / _KEY_COLUMNS)
    title = f"Where the sound in {printable(name)} comes from"
    canvas.shapes.append(Text(title, (_WIDTH / 2, 26), 24))
    if np.ptp(sound_map.elevations):
        axes = _draw_sky(canvas, sound_map)
        heights = [direction.elevation for direction in directions]
    else:
        order = np.argsort(sound_map.azimuths)
        azimuths, strengths = sound_map.azimuths[order], sound_map.strengths[order]
        across = Scale(_AZIMUTH, *_span(azimuths, 180)[::-1], 30)
        axes = Axes(canvas, _FRAME, across, Scale("Strength", 0, 1.15, 0.2))
        outline = (azimuths[0], 0), *zip(azimuths, strengths, strict=True), (azimuths[-1], 0)
        canvas.shapes.append(Area([axes.place(*corner) for corner in outline], "#799fcb"))
        heights = [np.interp(_signed(found.azimuth), azimuths, strengths) for found in directions]
    # Only a number stands on the map, so that no label hides a neighbour; a key has the rest.
    for index, found in reversed(list(enumerate(directions))):
        place = axes.place(_signed(found.azimuth), heights[index])
        canvas.badge(Text(str(index + 1), place), "white", "black")
        row, column = divmod(index, _KEY_COLUMNS)
        key = f"{index + 1}: azimuth {found.azimuth:z.0f}, elevation {found.elevation:z.0f}"
        across_page = (column + 1) / (min(len(directions), _KEY_COLUMNS) + 1)
        canvas.shapes.append(Text(key, (_WIDTH * across_page, _KEY_TOP + _KEY_LINE * row)))


def _draw_sky(canvas: Canvas, sound_map: SoundMap) -> Axes:
    """A pixel for each degree. What the array cannot see stays blank."""
    right, left = _span(sound_map.azimuths, 180)
    bottom, top = _span(sound_map.elevations, 90)
    up = Scale("Elevation in degrees", bottom, top, 30)
    axes = Axes(canvas, _FRAME, Scale(_AZIMUTH, left, right, 30), up)
    azimuths, elevations = np.arange(left - 0.5, right, -1), np.arange(top - 0.5, bottom, -1)
    canvas.shapes += (
        Picture(_shaded(_blend(sound_map, azimuths, elevations)), _FRAME),
        Picture(_shaded(np.linspace(1, 0, 256)[:, None]), _BAR),
        Text("1", (_BAR.right + 16, _BAR.top + 6)),
        Text("0", (_BAR.right + 16, _BAR.bottom - 6)),
        Text("Strength", (_BAR.right + 24, (_BAR.top + _BAR.bottom) / 2), degrees=90),
    )
    return axes


def _blend(
    sound_map: SoundMap, azimuths: NDArray[np.float64], elevations: NDArray[np.float64]
) -> NDArray[np.float64]:
    """(elevations, azimuths). s(x) = c + Σ wᵢ·|x - xᵢ| with Σ wᵢ = 0, through the map's points."""
    points = _unit_vectors(sound_map.azimuths, sound_map.elevations)

    def distances(vectors: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.sqrt(np.maximum(2 - 2 * vectors @ points.T, 0))

    system = np.pad(distances(points) - 1e-6 * np.eye(len(points)), (0, 1), constant_values=1)
    system[-1, -1] = 0
    weights = np.linalg.solve(system, np.append(sound_map.strengths, 0))
    rows = []
    for elevation in elevations:
        apart = distances(_unit_vectors(azimuths, np.full_like(azimuths, elevation)))
        row = apart @ weights[:-1] + weights[-1]
        rows.append(np.where(apart.min(axis=1) > _BLANK_BEYOND, np.nan, row))
    return np.array(rows)


def _shaded(strengths: NDArray[np.float64]) -> Image.Image:
    stops = np.linspace(0, 1, len(_SHADES))
    colours = np.stack([np.interp(strengths, stops, shade) for shade in _SHADES.T], axis=-1)
    return Image.fromarray(np.nan_to_num(colours, nan=255).astype(np.uint8))


def _span(degrees: NDArray[np.float64], limit: int) -> tuple[float, float]:
    """The range that is covered, in whole multiples of 30."""
    low, high = np.floor(degrees.min() / 30 + 0.01), np.ceil(degrees.max() / 30 - 0.01)
    return max(-limit, 30 * low), min(limit, 30 * high)


def _signed(azimuth: float) -> float:
    return 180 - (180 - azimuth) % 360


def _unit_vectors(
    azimuths: NDArray[np.float64], elevations: NDArray[np.float64]
) -> NDArray[np.float64]:
    around, up = np.radians(azimuths), np.radians(elevations)
    return np.stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)], axis=-1)
