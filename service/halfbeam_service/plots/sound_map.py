"""Where a recording's sound came from, with the talkers that were found."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from halfbeam import Direction, SoundMap
from halfbeam_service.plots.saving import printable

_STEP_DEGREES = 1.0
_KEY_COLUMNS = 3
# Radians from the nearest point of the map, whose points lie far apart near an array's plane.
_BLANK_BEYOND = 0.35


def plot_sound_map(
    figure: Figure, sound_map: SoundMap, directions: list[Direction], name: str
) -> None:
    figure.set_size_inches(10, 5.5)
    axes = figure.add_subplot()
    axes.set_title(f"Where the sound in {printable(name)} comes from", fontweight="bold")
    axes.set_xlabel("Azimuth in degrees, as the array sees it (+y is to its left)")
    axes.set_xticks(range(-180, 181, 30))
    if np.ptp(sound_map.elevations):
        _draw_sky(axes, sound_map)
        heights = [direction.elevation for direction in directions]
    else:
        order = np.argsort(sound_map.azimuths)
        azimuths, strengths = sound_map.azimuths[order], sound_map.strengths[order]
        axes.fill_between(azimuths, strengths, color="#1f5fa8", alpha=0.6)
        axes.set(ylabel="Strength", ylim=(0, 1.15), xlim=(azimuths[-1], azimuths[0]))
        heights = [np.interp(_signed(found.azimuth), azimuths, strengths) for found in directions]
    _mark_talkers(figure, axes, directions, heights)


def _mark_talkers(
    figure: Figure, axes: Axes, directions: list[Direction], heights: list[float]
) -> None:
    """Only a number stands on the map, so that no label hides a neighbour; a key has the rest."""
    key = []
    for rank, (direction, height) in enumerate(zip(directions, heights, strict=True), 1):
        axes.annotate(
            str(rank),
            (_signed(direction.azimuth), height),
            ha="center",
            va="center",
            fontweight="bold",
            bbox={"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": "black"},
            annotation_clip=False,
            zorder=5 + 1 / rank,
        )
        key.append(
            f"{rank}: azimuth {direction.azimuth:z.0f}, elevation {direction.elevation:z.0f}"
        )
    if key:
        figure.legend(
            [Patch(visible=False) for _ in key],
            key,
            loc="outside lower center",
            ncols=min(len(key), _KEY_COLUMNS),
            handlelength=0,
            frameon=False,
        )


def _draw_sky(axes: Axes, sound_map: SoundMap) -> None:
    """Blend the map's scattered points on the sphere; what the array cannot see stays blank."""
    azimuths, elevations = np.meshgrid(
        np.arange(-180, 180.1, _STEP_DEGREES), np.arange(-90, 90.1, _STEP_DEGREES)
    )
    points = _unit_vectors(sound_map.azimuths, sound_map.elevations)
    pixels = _unit_vectors(azimuths.ravel(), elevations.ravel())
    strengths = RBFInterpolator(points, sound_map.strengths, kernel="linear", smoothing=1e-6)(
        pixels
    )
    strengths[KDTree(points).query(pixels)[0] > _BLANK_BEYOND] = np.nan
    strengths = strengths.reshape(azimuths.shape)
    image = axes.imshow(
        strengths,
        aspect="auto",
        origin="lower",
        extent=(-180, 180, -90, 90),
        cmap="magma",
        vmin=0,
        vmax=1,
    )
    axes.figure.colorbar(image, label="Strength")
    axes.set_yticks(range(-90, 91, 30))
    axes.set(
        ylabel="Elevation in degrees",
        xlim=_span(sound_map.azimuths, 180)[::-1],
        ylim=_span(sound_map.elevations, 90),
    )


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
