"""The sides from which an array is drawn. Each shows what a person standing there would see."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from halfbeam.limits import MIN_SPACING
from halfbeam_service.arrays.layout import Positions


@dataclass(frozen=True)
class View:
    """A viewpoint: the directions that point right and up, and what lies past each edge."""

    title: str
    rightwards: tuple[int, int, int]
    upwards: tuple[int, int, int]
    top: str
    right: str
    bottom: str
    left: str

    def project(self, positions: Positions) -> NDArray[np.float64]:
        """(mics, 3) -> (mics, 2): metres right of and above the centroid."""
        centred: Positions = positions - positions.mean(axis=0)
        return np.asarray(centred @ np.transpose([self.rightwards, self.upwards]))


FRONT = View(
    "Seen by a talker in front of it (from +x)",
    rightwards=(0, 1, 0),
    upwards=(0, 0, 1),
    top="+z, up",
    right="+y, azimuth 90",
    bottom="-z, down",
    left="-y, azimuth -90",
)
ABOVE = View(
    "Seen from above (from +z)",
    rightwards=(0, -1, 0),
    upwards=(1, 0, 0),
    top="+x, ahead, azimuth 0",
    right="-y, azimuth -90",
    bottom="-x, behind, azimuth 180",
    left="+y, azimuth 90",
)
SIDE = View(
    "Seen from its right side (from -y)",
    rightwards=(1, 0, 0),
    upwards=(0, 0, 1),
    top="+z, up",
    right="+x, azimuth 0",
    bottom="-z, down",
    left="-x, azimuth 180",
)


def views_of(positions: Positions) -> list[View]:
    """Return the view that faces the array's plane, or all three if none does."""
    is_thin = np.ptp(positions, axis=0) < MIN_SPACING
    facing = [view for view, axis in ((ABOVE, 2), (FRONT, 0), (SIDE, 1)) if is_thin[axis]]
    return facing[:1] or [FRONT, ABOVE, SIDE]


def labelled_points(
    view: View, positions: Positions, channels: tuple[int, ...]
) -> tuple[NDArray[np.float64], list[str]]:
    """Return (points, 2) and their labels. Microphones behind one another share one, as `1,5`."""
    points = view.project(positions)
    first_there = (np.abs(points[:, None] - points).max(axis=2) < MIN_SPACING / 2).argmax(axis=1)
    firsts = np.unique(first_there)
    labels = [",".join(map(str, np.compress(first_there == first, channels))) for first in firsts]
    return points[firsts], labels
