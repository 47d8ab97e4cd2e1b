"""Whether a period has sound, and in which bands it is worth learning from."""

import numpy as np

from halfbeam.framing import BANDS, FIRST_BAND
from halfbeam.frontend.calibration.bands import Bands
from halfbeam.frontend.calibration.matrix import Mask
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH

COHERENT = 0.33  # a band's mean best squared coherence; chance gives 0.04 to 0.18
# A band must also be this far over its recent floor. Hum and steady ticks never are: they may reach
# the channels through the wires, and so say nothing of the microphones.
RISE, FLOOR_PERIODS = 4.0, 8
# The period after a mute may hold only a few samples, and those are always coherent.
MUTED = 1e-26


@kernel
def find_sound(
    group_powers: Floats,
    powers: Floats,
    best: Floats,
    gains: Floats,
    recent: Floats,
    has_sound: Mask,
) -> tuple[float, int, int]:
    """The mean square, and how many bands are coherent and how many have sound.

    gains (mics,) are 0 for those not in use. recent (FLOOR_PERIODS, bands) keeps the bands' powers.
    """
    used, power, coherent, sounding = 0, 0.0, 0, 0
    for i in range(len(gains)):
        used += gains[i] != 0
        for g in range(FIRST_BAND, BANDS):
            power += gains[i] * gains[i] * group_powers[i, g]
    for band in range(WIDTH):
        now = shared = 0.0
        for i in range(len(gains)):
            now += gains[i] * gains[i] * powers[i, 0, band] / used
            shared += (gains[i] != 0) * best[i, 0, band] / used
        floor = now
        for n in range(FLOOR_PERIODS - 1, 0, -1):
            recent[n, band] = recent[n - 1, band]
            floor = min(floor, recent[n, band])
        recent[0, band] = now
        has_sound[band] = shared > COHERENT and now > RISE * floor and recent[1, band] > MUTED
        coherent += shared > COHERENT
        sounding += has_sound[band]
    return power / used, coherent, sounding


class Activity:
    def __init__(self) -> None:
        self._recent = np.full((FLOOR_PERIODS, WIDTH), np.inf, np.float32)
        self.has_sound = np.zeros(WIDTH, bool)

    def update(self, bands: Bands, gains: Floats) -> tuple[float, int, int]:
        """See `find_sound`."""
        return find_sound(
            bands.group_powers, bands.powers, bands.best, gains, self._recent, self.has_sound
        )
