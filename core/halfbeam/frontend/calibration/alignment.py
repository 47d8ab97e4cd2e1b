"""What the positions let one work out from the covariance, in order: trims, an offset between two
groups, polarity, the fit, and the capsules' responses. Each is judged after those before it.
"""

import numpy as np

from halfbeam.frontend.calibration import fit, offset
from halfbeam.frontend.calibration.bands import ENOUGH_PERIODS, Bands, Mask
from halfbeam.frontend.calibration.covariance import Covariance, Field
from halfbeam.frontend.calibration.levels import find_trims
from halfbeam.frontend.calibration.polarity import find_signs, neighbours
from halfbeam.frontend.calibration.response import Response, smoother
from halfbeam.geometry import spacings
from halfbeam.kernels.jit import Doubles, Floats


class Alignment:
    """A click can spoil the covariance for seconds, so a finding must show again in new sound."""

    def __init__(self, positions: Doubles, is_near: Mask) -> None:
        mics, self._all_positions = len(positions), positions
        self.covariance, self.response = Covariance(mics), Response(is_near)
        self.trims_db, self.signs = np.zeros(mics, np.float32), np.ones(mics, np.float32)
        self.delays = np.zeros(mics)
        """How late each channel is, in samples."""
        self._suspected, self._is_on_trial = self.delays, False
        self._suspected_trims = self.trims_db
        self.misfit, self.fits, self._doubts = 0.0, True, 0
        self.is_settled = True
        self.use(np.ones(mics, bool))

    @property
    def gains(self) -> Floats:
        return np.asarray(self.signs * 10 ** (self.trims_db / 20), np.float32)

    def use(self, used: Mask) -> None:
        self._rows = np.flatnonzero(used)
        if self.signs[used].sum() < 0:  # Those that they were turned to match have gone.
            self.signs = -self.signs
        self._positions = positions = self._all_positions[used]
        self._diffuse = np.linalg.inv(fit.model(positions)).astype(np.float32)
        self._smoother, self._neighbours = smoother(positions), neighbours(positions)
        self._groups = offset.plural(offset.usual_groups(len(used))[:, used])
        self.covariance.forget()

    def update(self, bands: Bands) -> bool:
        """Return whether there was enough sound."""
        rows = self._rows
        if (field := self.covariance.field(rows, self.gains[rows])) is None:
            return False
        self.is_settled = False
        if self._suspects_level(field):
            return True
        if field.is_shared.all():
            is_in_doubt = self._suspects_offset(field, bands)
            field, signs = self._mended(field, self.delays)
            self._weigh(fit.misfit(self._diffuse, field.shared.real))
            if is_in_doubt:
                return True
            self.signs[rows] = signs
        self.is_settled = not self._doubts
        if self.fits and self.is_settled:
            self.response.update(field, rows, self._smoother)
        return True

    def _mended(self, field: Field, delays: Doubles) -> tuple[Field, Floats]:
        """The field without these delays, and with the signs that it then needs; and those."""
        field, signs = offset.advanced(field, delays[self._rows]), self.signs[self._rows]
        found = find_signs(field, self._neighbours, signs)
        return field if found is signs else field.turned(found * signs), found

    def _suspects_level(self, field: Field) -> bool:
        trims = self.trims_db.copy()
        trims[self._rows] = find_trims(field, self._positions, trims[self._rows])
        moves, moved = trims != self.trims_db, self._suspected_trims != self.trims_db
        self._suspected_trims = trims
        if (moves & moved).any():
            self.trims_db = np.where(moved, trims, self.trims_db)
            self.response.forget(moves & moved)
        elif moves.any():
            self.covariance.forget()
        return bool(moves.any())

    def _suspects_offset(self, field: Field, bands: Bands) -> bool:
        if not len(self._groups):
            return False
        signs = self.signs[self._rows]  # A late group can pass for an inverted one at first.
        as_wired = field.turned(signs) if (signs < 0).sum() > 1 else field
        least = offset.LEAST_SAMPLES / (1 + self.delays.any())  # One that is known may shrink.
        found, apart = np.zeros_like(self.delays), spacings(self._positions)
        found[self._rows] = offset.find_offset(as_wired, self._diffuse, apart, self._groups, least)
        is_new = abs(found - self._suspected).max() > offset.LEAST_SAMPLES
        moves = abs(found - self.delays).max() > 0.5
        self._suspected, self._is_on_trial = found, is_new and moves and not self._is_on_trial
        if self._is_on_trial:
            self.covariance.forget()
        elif moves and not is_new:
            mended = self._mended(field, found)[0].shared.real
            if fit.misfit(self._diffuse, mended) < fit.WRONG:
                self.delays, self.fits = found, True
        bands.focus(found if self._is_on_trial else self.delays)
        return bool(moves and self.delays is not found)

    def _weigh(self, misfit: float) -> None:
        was_right, self.misfit = self.misfit < fit.RIGHT, misfit
        disagrees = misfit > fit.WRONG if self.fits else misfit < fit.RIGHT
        self._doubts = (self._doubts + 1) * disagrees
        if self._doubts >= (2 if self.fits else ENOUGH_PERIODS):
            self.fits, self._doubts = not self.fits, 0
        elif self._doubts and self.fits and was_right:
            self.covariance.forget()
