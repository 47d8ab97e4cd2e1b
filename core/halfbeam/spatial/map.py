"""Votes on a grid of directions, as a picture."""

import numpy as np

from halfbeam.kernels.jit import Doubles
from halfbeam.spatial.space import Space, to_angles
from halfbeam.state import SoundMap


class Mapper:
    def __init__(self, space: Space, directions: Doubles, blur: float) -> None:
        apart = np.stack([space.apart(directions, direction) for direction in directions])
        self._blur = np.exp(-0.5 * (apart / blur) ** 2)
        self._angles = np.array([to_angles(direction) for direction in directions]).T

    def sound_map(self, votes: Doubles, quiet: float) -> SoundMap:
        """Strengths are relative to the strongest, or to `quiet` if that is more."""
        azimuths, elevations = self._angles.copy()
        density = self._blur @ votes
        return SoundMap(azimuths, elevations, density / max(density.max(), quiet))
