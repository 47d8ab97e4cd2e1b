"""The slow work on the field: polarity, the geometry's fit and the responses."""

import itertools
from collections.abc import Iterator

import numpy as np

from halfbeam.frontend.calibration.bands import Bands
from halfbeam.frontend.calibration.field import Field
from halfbeam.frontend.calibration.fit import Fit
from halfbeam.frontend.calibration.matrix import Mask
from halfbeam.frontend.calibration.polarity import Polarity
from halfbeam.frontend.calibration.response import Response
from halfbeam.kernels.jit import Doubles

# Once it has looked this often, it rests between looks, for this many periods with sound.
EAGER_LOOKS, REST = 6, 9


class Survey:
    def __init__(self, positions: Doubles, is_lone: Mask) -> None:
        self.field, self.polarity = Field(len(positions)), Polarity(positions)
        self.fit, self.response = Fit(positions), Response(positions, is_lone)
        self.company = np.zeros(len(positions), np.float32)
        """How much each channel has in common with those in use. Each look makes a new array."""

    def steps(self, bands: Bands) -> Iterator[None]:
        """Endless: one step for each period with sound. Begin again when the field restarts."""
        field, fit, polarity = self.field, self.fit, self.polarity
        fit.use(field.used)
        yield
        self.response.use(field.used)
        yield
        for look in itertools.count():
            while not field.separate():
                yield
            yield
            polarity.update(field)
            if polarity.signs.min() < 0:
                field.sound *= np.outer(polarity.signs, polarity.signs)[..., None]
            was_right = fit.is_right
            yield from fit.look(field, polarity.discord)
            # One click can spoil the field for seconds, so a sudden misfit must show in new sound.
            if was_right and fit.holds and not fit.is_settled:
                field.forget()
            self.company = self.company + 0.3 * (bands.likeness @ field.used - self.company)
            yield
            if fit.holds and fit.is_settled:
                self.response.update(field)
            rests = look >= EAGER_LOOKS and fit.is_settled and not polarity.discord
            yield from itertools.repeat(None, 1 + REST * rests)
