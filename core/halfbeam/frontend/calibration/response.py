"""Each microphone's complex sensitivity.

At long wavelengths any sound is a smooth function of position. So s = Px, with P = K(K + σ²I)⁻¹,
is the sound, and the capsule is what is left: rᵢ = E[xᵢsᵢ*] / E|sᵢ|². K is Γ with every slope
allowed, so that no direction is taken for a mismatch. Where microphones are far apart, P = I and
r = 1.
"""

import numpy as np

from halfbeam.framing import DFT, GROUPS, HERTZ, PADDED_BINS
from halfbeam.frontend.calibration.bands import CENTRES, FIRST_BINS, MEMORY_PERIODS, Mask
from halfbeam.frontend.calibration.covariance import LEAST_SHARED, LOADING, MODELLED, Field, diffuse
from halfbeam.frontend.calibration.fit import Reals
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Indices
from halfbeam.kernels.lanes import WIDTH

LARGEST_DEVIATION = 0.6  # of r from 1


def interpolation() -> Doubles:
    """(bands, bins). It is linear in 1 / f, as the phase of a roll-off is."""
    knots, places = -1 / CENTRES, -1 / np.maximum(HERTZ, HERTZ[FIRST_BINS[0]])
    weights = np.array([np.interp(places, knots, band) for band in np.eye(WIDTH)])
    beyond = np.minimum(places - knots[0], 0) / (knots[1] - knots[0])
    weights[:2] += [-beyond, beyond]
    return np.asarray(weights * MODELLED[:, None])


TO_BINS = interpolation().astype(np.float32)


def smoother(positions: Doubles) -> Reals:
    """P = I − σ²(K + σ²I)⁻¹, (bands, mics, mics)."""
    centred, identity = positions - positions.mean(axis=0), np.eye(len(positions))
    prior = diffuse(positions) + centred @ centred.T / (3 * np.mean(centred**2) + 1e-12)
    return np.asarray(identity - LOADING * np.linalg.inv(prior + LOADING * identity), np.float32)


class Response:
    def __init__(self, is_near: Mask) -> None:
        mics, self._is_near = len(is_near), is_near
        self._gains = np.ones(mics, np.float32)
        self._deviations = np.zeros((mics, WIDTH), np.complex64)  # r − 1
        self._counts = np.zeros((mics, WIDTH + 1), np.float32)  # at each band, and at the gain
        self.lanes = layout.zeros(PADDED_BINS, mics)
        self.publish(np.zeros(mics))

    def forget(self, channels: Mask) -> None:
        self._gains[channels], self._deviations[channels], self._counts[channels] = 1, 0, 0

    def update(self, field: Field, rows: Indices, smoother: Reals) -> None:
        cross = (field.shared * smoother).sum(axis=2)
        powers = ((smoother @ field.shared.real) * smoother).sum(axis=2)
        # A microphone in a node of the room says little.
        found = ((cross - powers) / np.maximum(powers, LEAST_SHARED)).T
        found *= LARGEST_DEVIATION / np.maximum(abs(found), LARGEST_DEVIATION)

        seen = np.outer(field.is_shared & self._is_near[rows], np.append(field.is_known, True))
        self._counts[rows] += seen
        rates = seen / np.minimum(self._counts[rows] + 0.5, MEMORY_PERIODS)
        self._deviations[rows] += rates[:, :WIDTH] * (found - self._deviations[rows])
        gains = field.gains / np.exp(np.log(field.gains).mean())
        self._gains[rows] += rates[:, WIDTH] * (gains - self._gains[rows])

    def publish(self, delays: Doubles) -> None:
        """Write `lanes`, for channels that are so many samples late."""
        values = self._gains[:, None] * (1 + self._deviations @ TO_BINS)
        if delays.any():
            values *= np.exp(-2j * np.pi / DFT * np.outer(delays, np.arange(PADDED_BINS)))
        grouped = values.reshape(-1, GROUPS, WIDTH).transpose(1, 0, 2)
        self.lanes[..., :WIDTH], self.lanes[..., WIDTH:] = grouped.real, grouped.imag
