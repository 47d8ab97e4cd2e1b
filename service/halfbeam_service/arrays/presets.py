"""Arrays known by name, and lines, rings and grids of any size."""

import math
import re

import numpy as np

from halfbeam_service.arrays.channels import MAX_SOURCE_CHANNELS
from halfbeam_service.arrays.layout import Layout, Positions, Wiring
from halfbeam_service.arrays.models import MODELS
from halfbeam_service.errors import InputError

UNKNOWN = "unknown"

DESCRIPTIONS = {
    "grid-8x8": "64 microphones 20 mm apart, upright, numbered down each column from +y",
    "grid-8+8": "Its first and last columns: 16 channels, or 1-8,57-64 of 64",
    **{name: model.description for name, model in MODELS.items()},
    "line:N:PITCH": "N microphones PITCH metres apart, from -y to +y",
    "ring:N:RADIUS": "N microphones on a flat circle, from +x towards +y",
    "grid:RxC:PITCH": "R rows and C columns, upright, numbered as grid-8x8",
}

_OUTER_COLUMNS = (*range(1, 9), *range(57, 65))

_EXAMPLES = {"line": "line:4:0.05", "ring": "ring:6:0.045", "grid": "grid:4x4:0.042"}
_COUNT = "([0-9]{1,9})"


def is_unknown(name: str) -> bool:
    return name.strip().lower() == UNKNOWN


def needs_positions(purpose: str) -> str:
    """The refusal of whatever needs directions."""
    return (
        f"{purpose} needs directions, and with --array unknown there are none, as the "
        "microphones' positions are not known; give --array a preset or a geometry file"
    )


def find_preset(name: str) -> Layout | None:
    """Return the preset, or None if the name is not that of one."""
    name = name.strip().lower()
    match name.split(":"):
        case ["grid-8x8"]:
            return Layout(name, _grid(8, 8, 0.02))
        case ["grid-8+8"]:
            positions = _grid(8, 8, 0.02)[np.array(_OUTER_COLUMNS) - 1]
            return Layout(name, positions, Wiring(64, _OUTER_COLUMNS))
        case [model] if model in MODELS:
            return MODELS[model].layout(name)
        case [shape, _, *_] if shape in _EXAMPLES:
            return Layout(name, _regular_shape(name, shape))
    return None


def _regular_shape(name: str, shape: str) -> Positions:
    counts_pattern = f"{_COUNT}x{_COUNT}" if shape == "grid" else _COUNT
    match = re.fullmatch(rf"{shape}:{counts_pattern}:([0-9]*\.?[0-9]+(?:e-?[0-9]{{1,2}})?)", name)
    if not match or not 0 < float(match.groups()[-1]) < math.inf:
        form = next(form for form in DESCRIPTIONS if form.startswith(f"{shape}:"))
        raise InputError(
            f"--array {name} does not have the form {form}, with a length in metres "
            f"above 0; an example is {_EXAMPLES[shape]}"
        )
    counts = [int(count) for count in match.groups()[:-1]]
    length = float(match.groups()[-1])
    if not 2 <= math.prod(counts) <= MAX_SOURCE_CHANNELS:
        raise InputError(
            f"--array {name} must have from 2 to {MAX_SOURCE_CHANNELS} microphones, "
            f"not {math.prod(counts)}"
        )
    if shape == "grid":
        return _grid(counts[0], counts[1], length)
    if shape == "ring":
        return _ring(counts[0], length)
    return _grid(1, counts[0], length)[::-1]


def _grid(rows: int, columns: int, pitch: float) -> Positions:
    """Upright and facing +x, numbered down each column from the +y side."""
    column, row = np.divmod(np.arange(rows * columns), rows)
    y, z = (columns - 1) / 2 - column, (rows - 1) / 2 - row
    return pitch * np.column_stack([np.zeros_like(y), y, z])


def _ring(count: int, radius: float) -> Positions:
    points = radius * np.exp(2j * np.pi * np.arange(count) / count)
    return np.column_stack([points.real, points.imag, np.zeros(count)])
