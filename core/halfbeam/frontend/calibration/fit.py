"""Whether the sound fits the positions.

Where microphones are close against the wavelength, any sound at one of them follows from the
others: with Q = (Γ + σ²I)⁻¹, the error of that prediction is (Qx)ᵢ / Qᵢᵢ, and its variance is at
most about 1 / Qᵢᵢ. The misfit is the first over the second, (Q S Q)ᵢᵢ / Qᵢᵢ. It stays near or
under 1 for any number of talkers, near or far, in any room.
"""

import numpy as np

from halfbeam.frontend.calibration.bands import CENTRES
from halfbeam.frontend.calibration.field import Field, diffuse
from halfbeam.frontend.calibration.matrix import Mask, diagonal, invert, matrices, project
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats
from halfbeam.kernels.lanes import WIDTH

# σ²: what real microphones add. Roll-offs differ at low frequencies, and housings at high ones.
MISMATCH = (0.012 + (65 / CENTRES) ** 2 + (CENTRES / 4500) ** 4).astype(np.float32)[None, None]
WRONG, RIGHT = 3.2, 2.0
WORST = 4  # microphones; a wrong one spoils the predictions of its neighbours
SPARE = 8  # from this many microphones on, a single odd one is passed over
ODD_SHARE = 0.5  # of the misfit, that must be gone without it
DISCORD = 0.2  # of the pairs that must move together, those that may fail to
PROOF, RECOVERY = 2, 5  # looks in a row


def worst(misfits: Floats) -> float:
    """One figure from (mics, bands): the worst microphones, each in its worst three bands."""
    runs = (misfits[:, :-2] + misfits[:, 1:-1] + misfits[:, 2:]).max(axis=1) / 3
    return float(np.sort(runs)[-WORST:].mean())


class Fit:
    def __init__(self, positions: Doubles) -> None:
        mics = len(positions)
        self._diffuse = diffuse(positions)
        self._precision, self._reduced = matrices(mics), matrices(mics)
        self._cross = layout.aligned((mics, 1, 2 * WIDTH))
        self._errors = layout.aligned((mics, 1, WIDTH))
        self._doubts = 0
        self.misfit = 0.0
        self.holds = True

    def use(self, used: Mask) -> None:
        invert(self._diffuse, MISMATCH, used, self._precision)

    @property
    def is_settled(self) -> bool:
        return not self._doubts

    @property
    def is_right(self) -> bool:
        return self.misfit < RIGHT

    def look(self, field: Field, discord: float) -> None:
        """Weigh the field. discord, from `Polarity`, shows groups that have parted."""
        if not field.is_shared[field.used].all():
            return
        misfits = self._misfits(self._precision, field)
        misfit = worst(misfits[field.used])
        if misfit > RIGHT and field.used.sum() >= SPARE:
            odd = int(np.where(field.used, misfits.sum(axis=1), -np.inf).argmax())
            misfit = min(misfit, worst(self._without(odd, field)) / ODD_SHARE)
        self.misfit = max(misfit, discord * WRONG / DISCORD)
        disagrees = self.misfit > WRONG if self.holds else self.is_right
        self._doubts = (self._doubts + 1) * disagrees
        if self._doubts >= (PROOF if self.holds else RECOVERY):
            self.holds, self._doubts = not self.holds, 0

    def _without(self, odd: int, field: Field) -> Floats:
        """The misfits without one microphone: Q ← Q − qqᵀ / qᵢ, with q its column."""
        precision = self._precision[..., :WIDTH]
        column = precision[odd]
        self._reduced[..., :WIDTH] = precision - column[:, None] * (column / column[odd])
        return np.delete(self._misfits(self._reduced, field), odd, axis=0)

    def _misfits(self, precision: Floats, field: Field) -> Floats:
        project(precision, field.sound, self._cross, self._errors)
        return np.asarray(self._errors[:, 0] * field.is_known / diagonal(precision).clip(1e-3))
