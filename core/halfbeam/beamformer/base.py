"""One update for every filter: weighted covariances, a goal, and a half-length step towards it.

Subclasses give the weights. `learn` takes in a period, and `step` then moves the filter.
"""

import math

from halfbeam.beamformer.covariances import Covariances
from halfbeam.beamformer.step import Descent
from halfbeam.kernels.jit import Floats
from halfbeam.spatial.array import ArrayModel

# As the covariances settle: until so many periods, the filter moves once in so many.
STRIDES = (12, 1), (32, 2), (math.inf, 4)


class Beamformer:
    def __init__(self, array: ArrayModel) -> None:
        self._array = array
        self.covariances, self.descent = Covariances(array.mics), Descent(array.mics)
        self.periods = 0
        """That it has learnt from since it was last disturbed."""
        self._is_due = self._has_moved = False

    @property
    def reference(self) -> Floats:
        """Lanes (mics): the fixed filter that it starts from, and whose sound it keeps."""
        raise NotImplementedError

    def restart(self) -> None:
        self.covariances.reset()
        self.descent.start_from(self.reference)
        self.periods, self._is_due, self._has_moved = 0, False, True

    def change_microphones(self, were_in_use: Floats) -> None:
        in_use = self._array.in_use
        self.covariances.change_microphones(were_in_use, in_use, self.reference)
        self.descent.w *= in_use[:, None]
        self.periods, self._has_moved = min(self.periods, 1), True

    def step(self) -> Floats | None:
        """The taps, (mics, TAPS), if they have changed since the last call."""
        if self._is_due:
            self._step()
        has_moved, self._is_due, self._has_moved = self._is_due or self._has_moved, False, False
        return self.descent.taps() * self._array.in_use[:, None] if has_moved else None

    def _count_period(self) -> None:
        self.periods += 1
        stride = next(stride for until, stride in STRIDES if self.periods < until)
        self._is_due = self.periods % stride == 0

    def _step(self) -> None:
        raise NotImplementedError
