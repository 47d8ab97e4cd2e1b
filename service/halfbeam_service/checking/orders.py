"""The order of the channels that fits the positions best.

An order gives each row of the positions a column of the sound. Its cost is Σ tr(Q S) over the
bands, with Q and S as in `halfbeam.frontend.calibration.fit`: how unlikely that makes the sound.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from halfbeam.frontend.calibration import fit
from halfbeam.frontend.calibration.covariance import Field
from halfbeam_service.arrays.layout import Positions

Order = NDArray[np.int64]
Matrices = NDArray[np.floating]

SEARCH_EFFORT = 40_000  # random starts, times the microphones squared
MAX_STARTS = 200


class Orders:
    def __init__(self, positions: Positions, field: Field, used: NDArray[np.bool_]) -> None:
        """used marks the columns that carry a microphone, which are the field's."""
        self._model, self._used = fit.model(positions), used
        self._field = np.zeros_like(self._model)
        self._field[:, np.outer(used, used)] = field.shared.real.reshape(len(self._field), -1)
        self._precision = np.linalg.inv(self._model)
        self.given = np.arange(len(used))

    def cost(self, order: Order) -> float:
        precision, field = self._pair(order)
        return float(np.vdot(precision, field))

    def misfit(self, order: Order) -> float:
        """As the engine measures it, but with no microphone passed over."""
        return fit.worst(fit.misfits(*self._pair(order)))

    def misfit_without_worst(self) -> float:
        """Of the given order. It is infinite if so few would be left that anything fits."""
        if self._used.sum() <= fit.WORST:
            return np.inf
        return fit.without_worst(*self._pair(self.given))[1]

    def candidates(self) -> list[Order]:
        """What wiring and drivers commonly do, and then what a search by swaps finds."""
        common = list(_common(len(self.given)))
        if not self._used.all():
            return common
        rng, count = np.random.default_rng(0), len(self.given)
        starts = [self.given, *sorted(common, key=self.cost)[:4]]
        starts += [
            rng.permutation(count) for _ in range(min(SEARCH_EFFORT // count**2, MAX_STARTS))
        ]
        return common + [self._descend(start) for start in starts]

    def _pair(self, order: Order) -> tuple[Matrices, Matrices]:
        rows = np.flatnonzero(self._used[order])
        field = self._field[:, order[rows, None], order[rows]]
        if len(rows) == len(order):
            return self._precision, field
        return np.linalg.inv(self._model[:, rows[:, None], rows]), field

    def _descend(self, start: Order) -> Order:
        """Make the best swap until none helps."""
        order, q = start.copy(), self._precision
        q_apart = _apart(q)
        for _ in range(4 * len(order)):
            s = self._field[:, order[:, None], order]
            # A swap is the reflection I − vvᵀ with v = eᵢ − eⱼ, so the cost changes by
            # (vᵀQv)(vᵀSv) − 2 vᵀQSv.
            changes = (q_apart * _apart(s)).sum(axis=0) - 2 * _apart((q @ s).sum(axis=0))
            i, j = np.unravel_index(changes.argmin(), changes.shape)
            if changes[i, j] > -1e-6:
                break
            order[[i, j]] = order[[j, i]]
        return order


def _apart(matrices: Matrices) -> Matrices:
    """vᵀAv for every v = eᵢ − eⱼ."""
    diagonal = np.einsum("...ii->...i", matrices)
    return np.asarray(diagonal[..., None] + diagonal[..., None, :] - matrices - matrices.mT)


def _common(count: int) -> Iterator[Order]:
    rows = np.arange(count)
    for shift in range(count):
        yield np.roll(rows, shift)
    if count % 2 == 0:
        yield rows ^ 1  # left for right on each stereo line


def complexity(order: Order) -> int:
    """How much an order departs from the given one: its breaks, or else the channels it moves."""
    if (order == np.arange(len(order)) ^ 1).all():
        return 2
    steps = (np.roll(order, -1) - order) % len(order)
    moved = int((order != np.arange(len(order))).sum())
    return min(moved, 1 + int((steps != 1).sum()), 2 + int((steps != len(order) - 1).sum()))
