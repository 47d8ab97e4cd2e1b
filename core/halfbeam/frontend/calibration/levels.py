"""Channels that are far too loud or too quiet."""

import numpy as np

from halfbeam.frontend.calibration.bands import DEAD_DB
from halfbeam.frontend.calibration.covariance import Field
from halfbeam.frontend.calibration.health import LOUD_DB
from halfbeam.kernels.jit import Doubles, Floats

NEAR_DB_PER_METRE = 16.0  # from the centre: what a talker close to one end of the array may add


def find_trims(field: Field, positions: Doubles, trims_db: Floats) -> Floats:
    """The gains in dB that even out the long waves. field was heard after the present ones.

    Smaller differences are left to the response.
    """
    levels = 20 * np.log10(field.gains) - trims_db
    # If half are louder than the rest, either half may be right. Too loud loses no voice.
    wanted = (np.sort(levels)[len(levels) // 2] - levels).clip(-DEAD_DB, DEAD_DB)
    is_stale = field.is_shared & (abs(wanted - trims_db) > LOUD_DB / 2)
    radii = np.linalg.norm(positions - positions.mean(axis=0), axis=1)
    is_far = abs(wanted) > LOUD_DB + NEAR_DB_PER_METRE * radii
    found = np.where(is_stale & is_far, wanted, trims_db)
    return np.where(is_stale & (abs(wanted) < LOUD_DB / 2), np.float32(0), found)
