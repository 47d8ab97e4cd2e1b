"""Turns and mirrors that map an array onto itself. Only a known direction tells them apart."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

from halfbeam.geometry import spacings
from halfbeam.spatial.space import Space
from halfbeam_service.checking.orders import Order

TOLERANCE = 0.15  # of the smallest spacing; published positions are rounded


def symmetries(space: Space) -> Iterator[tuple[Order, NDArray[np.float64]]]:
    """Each σ and M with M·pᵢ = p[σᵢ]. With the columns in the order σ, direction u becomes u·M."""
    points, apart = space.positions @ space.axes.T, spacings(space.positions)
    tolerance, radii = TOLERANCE * apart[apart > 0].min(), np.linalg.norm(points, axis=1)
    # A symmetry is fixed by where it takes a few points that span the array.
    anchors, rest = [], points.copy()
    for _ in space.axes:
        anchors.append(np.linalg.norm(rest, axis=1).argmax())
        along = rest[anchors[-1]] / np.linalg.norm(rest[anchors[-1]])
        rest -= np.outer(rest @ along, along)
    unheard = np.eye(3) - space.axes.T @ space.axes
    for images in product(*(np.flatnonzero(abs(radii - radii[a]) < tolerance) for a in anchors)):
        if abs(apart[np.ix_(images, images)] - apart[np.ix_(anchors, anchors)]).max() > tolerance:
            continue
        left, _, right = np.linalg.svd(points[list(images)].T @ points[anchors])
        turn = left @ right
        misses = np.linalg.norm((points @ turn.T)[:, None] - points, axis=2)
        if misses.min(axis=1).max() < tolerance:
            yield misses.argmin(axis=1), space.axes.T @ turn @ space.axes + unheard
