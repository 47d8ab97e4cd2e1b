"""Reduces a large array to sixteen channels, each the mean of neighbouring microphones.

A second of speech cannot fill a covariance of 64 by 64. Sums of neighbours keep the aperture and
the lower noise of the whole array, and everything after them costs what sixteen microphones do.
"""

import numpy as np

from halfbeam.kernels.jit import Doubles, Floats, Indices, kernel

MOST_CHANNELS, GROUPS = 24, 16
RADIUS = 0.016  # metres round a group's centre; a wider sum would dull sound from the side
# The analysis needs some geometry, so an array of unknown shape counts as a line.
NOMINAL_LENGTH = 0.1  # metres


@kernel
def add_up(samples: Floats, group_of: Indices, weights: Floats, out: Floats) -> None:
    """out[n, g] = Σ weightᵢ · samples[n, i], over the microphones i of group g."""
    for n in range(len(samples)):
        for g in range(out.shape[1]):
            out[n, g] = 0
        for i in range(len(weights)):
            out[n, group_of[i]] += weights[i] * samples[n, i]


def _cells(positions: Doubles, rows: Indices, count: int) -> list[Indices]:
    """Halve the rows across their widest extent until there are `count` cells."""
    if count == 1:
        return [rows]
    axis = np.ptp(positions[rows], axis=0).round(4).argmax()
    halves = np.array_split(rows[np.argsort(positions[rows, axis].round(4), kind="stable")], 2)
    return [cell for half in halves for cell in _cells(positions, half, count // 2)]


class Groups:
    def __init__(self, positions: Doubles | int) -> None:
        """positions (mics, 3), or a count. Then nobody's neighbours are known, so none is added."""
        if is_blind := isinstance(positions, int):
            positions = np.outer(np.linspace(0, NOMINAL_LENGTH, positions), [0, 1, 0])
        assert not isinstance(positions, int)
        self.group_of, self.positions = np.arange(len(positions)), positions
        self._is_member = np.ones(len(positions), np.float32)
        self.is_reduced = len(positions) > MOST_CHANNELS
        if not self.is_reduced:
            return
        self.positions = np.zeros((GROUPS, 3))
        for group, rows in enumerate(_cells(positions, np.arange(len(positions)), GROUPS)):
            away = np.linalg.norm(positions[rows] - positions[rows].mean(axis=0), axis=1)
            is_member = (away < RADIUS * (not is_blind)) | (rows == rows[away.argmin()])
            self.group_of[rows], self._is_member[rows] = group, is_member
            self.positions[group] = positions[rows[is_member]].mean(axis=0)

    def in_use(self, in_use: Floats) -> Floats:
        """(mics,) -> (groups,), each 1 or 0."""
        return (np.bincount(self.group_of, in_use) > 0).astype(np.float32)

    def shares(self, in_use: Floats) -> Floats:
        """Each microphone's share of its group. If all the members fail, the rest stand in."""
        has_member = np.bincount(self.group_of, in_use * self._is_member)[self.group_of] > 0
        counted = in_use * np.where(has_member, self._is_member, 1)
        sizes = np.maximum(np.bincount(self.group_of, counted), 1)
        return np.asarray(counted / sizes[self.group_of], np.float32)

    def mean_of(self, values: Floats, in_use: Floats) -> Floats:
        """Lanes (mics) -> lanes (groups)."""
        if not self.is_reduced:
            return values
        is_in_group = self.group_of == np.arange(GROUPS)[:, None]
        return np.asarray((is_in_group * self.shares(in_use)) @ values)
