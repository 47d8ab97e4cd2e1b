"""Geometry files."""

from pathlib import Path

import numpy as np

from halfbeam_service.arrays.layout import Layout
from halfbeam_service.errors import InputError


def read_geometry(path: Path) -> Layout:
    """Read a table with the header x,y,z."""
    try:
        return Layout(str(path), np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the geometry file {path}: {error}") from None
