"""Each microphone's complex sensitivity.

At long wavelengths any sound is a smooth function of position. So s = Px, with P = K(K + σ²I)⁻¹,
is the sound, and the capsule is what is left: rᵢ = E[xᵢsᵢ*] / E|sᵢ|². K is Γ with every slope
allowed, so that no direction is taken for a mismatch. Where microphones are far apart, P = I and
r = 1.
"""

import numpy as np

from halfbeam.framing import GROUPS, HERTZ, PADDED_BINS
from halfbeam.frontend.calibration.bands import CENTRES
from halfbeam.frontend.calibration.field import MODELLED, Field, diffuse
from halfbeam.frontend.calibration.matrix import Mask, diagonal, invert, matrices, project
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles
from halfbeam.kernels.lanes import WIDTH

CAPSULES = np.full((1, 1, WIDTH), 0.004, np.float32)  # σ²: about 0.5 dB, or 4°
MEMORY = 24  # looks; about 10 s of sound
FAINT = 0.1  # of the usual power; a microphone in a node of the room says little
LARGEST_GAIN, LARGEST_DEVIATION = 3.0, 0.6
LOWEST_HERTZ = 100


def interpolation() -> Doubles:
    """(bands, bins). It is linear in 1 / f, as the phase of a roll-off is."""
    knots, places = -1 / CENTRES, -1 / np.maximum(HERTZ, LOWEST_HERTZ)
    weights = np.array([np.interp(places, knots, band) for band in np.eye(WIDTH)])
    beyond = np.minimum(places - knots[0], 0) / (knots[1] - knots[0])
    weights[:2] += [-beyond, beyond]
    return np.asarray(weights * MODELLED[:, None])


class Response:
    def __init__(self, positions: Doubles, is_lone: Mask) -> None:
        mics, centred = len(positions), positions - positions.mean(axis=0)
        self._is_lone = is_lone
        self._prior = diffuse(positions)
        self._prior[..., :WIDTH] += (centred @ centred.T / np.mean(centred**2) / 3)[..., None]
        self._smoother = matrices(mics)
        self._cross = layout.aligned((mics, 1, 2 * WIDTH))
        self._powers = layout.aligned((mics, 1, WIDTH))
        self._to_bins = interpolation().astype(np.float32)
        self._gains = np.ones(mics, np.float32)
        self._deviations = np.zeros((mics, 2, WIDTH), np.float32)  # r − 1: real, imaginary
        self._looks = np.zeros((mics, WIDTH + 1), np.float32)  # at each band, and at the gain
        self.lanes = layout.zeros(PADDED_BINS, mics)
        self._publish()

    def use(self, used: Mask) -> None:
        """P = I − σ²(K + σ²I)⁻¹"""
        invert(self._prior, CAPSULES, used, self._smoother)
        self._smoother *= -CAPSULES[0, 0, 0]
        diagonal(self._smoother)[used] += 1

    def forget(self, channels: Mask) -> None:
        self._gains[channels], self._deviations[channels], self._looks[channels] = 1, 0, 0
        self._publish()

    def update(self, field: Field) -> None:
        project(self._smoother, field.sound, self._cross, self._powers)
        powers = np.maximum(self._powers, 0)
        found = self._cross.reshape(-1, 2, WIDTH).copy()
        found[:, :1] -= self._powers
        found = (found / np.maximum(powers, FAINT)).clip(-LARGEST_DEVIATION, LARGEST_DEVIATION)

        seen = np.outer(field.is_shared & ~self._is_lone, np.append(field.is_known, True))
        self._looks += seen
        rates = seen / np.minimum(self._looks + 0.5, MEMORY)
        self._deviations += rates[:, None, :WIDTH] * (found - self._deviations)
        gains = field.gains / np.exp(np.log(field.gains[field.used]).mean())
        gains = gains.clip(1 / LARGEST_GAIN, LARGEST_GAIN)
        self._gains += rates[:, WIDTH] * (gains - self._gains)
        self._publish()

    def _publish(self) -> None:
        values = self._deviations.reshape(-1, WIDTH) @ self._to_bins
        values[::2] += 1
        values = values.reshape(-1, 2, GROUPS, WIDTH) * self._gains[:, None, None, None]
        self.lanes.reshape(GROUPS, -1, 2, WIDTH)[:] = values.transpose(2, 0, 1, 3)
