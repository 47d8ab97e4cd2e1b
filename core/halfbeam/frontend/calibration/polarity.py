"""Channels that are wired the wrong way round."""

import numpy as np

from halfbeam.frontend.calibration.bands import CENTRES
from halfbeam.frontend.calibration.field import Field
from halfbeam.frontend.calibration.matrix import Mask
from halfbeam.geometry import spacings
from halfbeam.kernels.jit import Doubles, Floats
from halfbeam.kernels.lanes import WIDTH
from halfbeam.spatial.space import SPEED_OF_SOUND

IN_PHASE = 1.25  # radians between two microphones, at most, for sound from any side
LOW_BANDS = 3  # up to 460 Hz
SURE = 0.2  # a channel's mean correlation with its neighbours
TOGETHER = 0.15  # the correlation under which two neighbours do not move together


class Polarity:
    """Microphones within a fifth of a wavelength move together, wherever the sound comes from."""

    def __init__(self, positions: Doubles) -> None:
        radians = 2 * np.pi * spacings(positions)[..., None] * CENTRES / SPEED_OF_SOUND
        near = (radians > 0) & (radians < IN_PHASE)
        self._near = (near & near[..., 1:2]).astype(np.float32)  # One band may hold a room mode.
        self._near[..., LOW_BANDS:] = 0
        self.signs = np.ones(len(positions), np.float32)
        self.discord = 0.0
        """The share of such pairs that do not, whatever their signs."""

    def update(self, field: Field) -> None:
        known = field.is_known.astype(np.float32)
        agreement = (self._near * field.sound[..., :WIDTH]) @ known
        bands = (self._near @ known) * np.outer(field.used, field.used)
        apart = agreement * np.outer(self.signs, self.signs) < TOGETHER * bands
        if apart.any():
            signs = self._spread(agreement, field.used)
            turned = signs != self.signs
            if turned.any() and self._is_sure(signs, field)[turned].all():
                self.signs = signs
                apart = agreement * np.outer(signs, signs) < TOGETHER * bands
        self.discord = int(apart.sum()) / max(int((bands > 0).sum()), 1)

    def _is_sure(self, signs: Floats, field: Field) -> Mask:
        """Which channels agree with their neighbours in every band. A delay would not."""
        correlations = signs[:, None] * (signs @ (self._near * field.sound[..., :WIDTH]))
        least = SURE * (field.used @ self._near)
        return np.asarray((correlations >= least)[:, field.is_known].all(axis=1))

    def _spread(self, agreement: Floats, used: Mask) -> Floats:
        """The signs that agree with each group of neighbours, and turn the fewest of it."""
        signs, left = self.signs.copy(), used.copy()
        while left.any():
            group = np.zeros_like(signs)
            group[left.argmax()] = 1
            while (reached := np.sign(agreement @ group) * (group == 0)).any():
                group += reached
            members = group != 0
            signs[members] = group[members] * (1 if group.sum() >= 0 else -1)
            left &= ~members
        return signs
