"""Channels that are wired the wrong way round, and so move against their neighbours."""

import numpy as np

from halfbeam.frontend.calibration.bands import CENTRES, Mask
from halfbeam.frontend.calibration.covariance import (
    LONG_WAVES,
    NEAR_METRES,
    NEAR_WAVELENGTHS,
    Field,
)
from halfbeam.geometry import spacings
from halfbeam.kernels.jit import Doubles, Floats
from halfbeam.spatial.space import SPEED_OF_SOUND


def neighbours(positions: Doubles) -> Mask:
    """The pairs that move together in each band, (bands, mics, mics)."""
    apart = spacings(positions)
    is_near = apart * CENTRES[LONG_WAVES, None, None] < NEAR_WAVELENGTHS * SPEED_OF_SOUND
    return np.asarray(is_near & (apart > 0) & (apart < NEAR_METRES))


def find_signs(field: Field, near: Mask, signs: Floats) -> Floats:
    """The signs that agree with each group of neighbours, and turn the fewest of it.

    field has been multiplied by the present `signs`, which stay unless others are sure.
    """
    correlations = near * field.shared[LONG_WAVES].real
    if correlations.min() >= 0:
        return signs
    correlations *= np.outer(signs, signs)
    agreement, found = correlations.sum(axis=0), np.zeros_like(signs)
    while not found.all():
        group = np.zeros_like(signs)
        group[abs(found).argmin()] = 1
        while (reached := np.sign(agreement @ group) * (group == 0)).any():
            group += reached
        found += group if group.sum() >= 0 else -group
    # An inverted channel agrees in every band once it is turned. A late one would not.
    is_sure = found * (correlations @ found) >= 0
    return found if is_sure[:, found != signs].all() else signs
