"""The slow work on the field: polarity, the geometry's fit and the responses."""

import numpy as np

from halfbeam.frontend.calibration.bands import Bands
from halfbeam.frontend.calibration.field import Field
from halfbeam.frontend.calibration.fit import Fit
from halfbeam.frontend.calibration.matrix import Mask
from halfbeam.frontend.calibration.polarity import Polarity
from halfbeam.frontend.calibration.response import Response
from halfbeam.kernels.jit import Doubles

EAGER_LOOKS = 6
EAGER_PERIODS, SETTLED_PERIODS = 3, 12  # with sound, between looks


class Survey:
    def __init__(self, positions: Doubles, is_lone: Mask) -> None:
        self.field, self.polarity = Field(len(positions)), Polarity(positions)
        self.fit, self.response = Fit(positions), Response(positions, is_lone)
        self.company = np.zeros(len(positions), np.float32)
        """How much each channel has in common with those in use. Each look makes a new array."""
        self.restart()

    def restart(self) -> None:
        self.fit.use(self.field.used)
        self.response.use(self.field.used)
        self._looks = self._wait = 0

    def update(self, bands: Bands) -> None:
        """Take in a period with sound."""
        field, fit, polarity = self.field, self.fit, self.polarity
        self._wait -= 1
        if self._wait > 0 or not field.separate():
            return
        polarity.update(field)
        if polarity.signs.min() < 0:
            field.sound *= np.outer(polarity.signs, polarity.signs)[..., None]
        was_right = fit.is_right
        fit.look(field, polarity.discord)
        # One click can spoil the field for seconds, so a sudden misfit must show in new sound.
        if was_right and fit.holds and not fit.is_settled:
            field.forget()
        self.company = self.company + 0.3 * (bands.likeness @ field.used - self.company)
        if fit.holds and fit.is_settled:
            self.response.update(field)
        self._looks += 1
        rests = self._looks > EAGER_LOOKS and fit.is_settled and not polarity.discord
        self._wait = SETTLED_PERIODS if rests else EAGER_PERIODS
