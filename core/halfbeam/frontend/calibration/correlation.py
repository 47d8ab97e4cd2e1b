"""Which channels carry the same sound, by generalised cross-correlation with phase transform.

Unlike the coherence in a band, this holds at any spacing, and is not fooled by a voice's harmonics.
Each channel is correlated with three reference channels, since any one of those may be faulty.
"""

import numpy as np

from halfbeam.framing import DFT, FRAMES, HOP
from halfbeam.frontend.calibration.bands import (
    DECAY,
    ENOUGH_PERIODS,
    LASTING_PERIODS,
    SILENCE,
    Mask,
)
from halfbeam.frontend.calibration.covariance import NEAR_METRES
from halfbeam.frontend.calibration.offset import MOST_SAMPLES
from halfbeam.geometry import spacings
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats, Indices, kernel
from halfbeam.kernels.lanes import conj, load, power, sqrt, store
from halfbeam.limits import OUTPUT_RATE
from halfbeam.spatial.space import SPEED_OF_SOUND

BINS = DFT // 4  # up to 4 kHz
LAGS = abs(np.fft.fftfreq(DFT, 1 / DFT))
IS_SHOWN = LAGS < HOP / 2  # a frame shows little of longer ones
CLEAR = 9.0  # a peak, in standard deviations; chance gives 3 to 8, and one sound 14 or more
CONTRAST = 1.5  # the ratio of neighbours' peak to any at an impossible lag, which music makes


@kernel
def add_phases(frames: Floats, references: Indices, sums: Floats) -> None:
    """G ← DECAY · G + Σ x r* / |x r*|. frames are lanes (4 * mics), sums lanes (3 * mics)."""
    d = frames.shape[1] // FRAMES
    for g in range(len(sums)):
        for k in range(len(references)):
            for i in range(d):
                summed = DECAY * load(sums, g, k * d + i)
                for t in range(FRAMES):
                    reference = load(frames, g, t * d + references[k])
                    cross = load(frames, g, t * d + i) * conj(reference)
                    summed += cross / sqrt(power(cross) + SILENCE)
                store(sums, g, k * d + i, summed)


class CrossCorrelation:
    def __init__(self, mics: int, positions: Doubles | None) -> None:
        self._references = np.array([0, mics // 2, mics - 1])
        self._sums = layout.zeros(BINS, 3 * mics)
        self._variance, self._activity = 0.0, np.zeros(mics)
        apart = np.full((mics, mics), np.inf) if positions is None else spacings(positions)
        self.is_near: Mask = np.sort(apart)[:, 1] < NEAR_METRES
        """The microphones that have a neighbour, and so must hear what it does."""
        reach = apart[self._references, :, None] / SPEED_OF_SOUND * OUTPUT_RATE + MOST_SAMPLES
        self._is_possible = IS_SHOWN & (reach >= LAGS)
        self._is_close = apart[self._references] < NEAR_METRES
        self.outsiders = np.zeros(mics, bool)
        """The channels that carry another sound than most do."""
        self.is_related = True
        """False if most carry no one sound."""

    @property
    def is_active(self) -> Mask:
        """Whose level has moved enough to judge. Far microphones share less, and get longer."""
        needed = np.where(self.is_near, ENOUGH_PERIODS - 1, LASTING_PERIODS)
        return np.asarray(self._activity > needed)

    def add(self, frames: Floats, is_active: Mask) -> None:
        add_phases(frames, self._references, self._sums)
        self._variance = float(DECAY) ** 2 * self._variance + FRAMES * BINS / 2
        self._activity = DECAY * self._activity + is_active

    def judge(self, is_dead: Mask) -> None:
        """Find the largest group that carries one sound. A dead channel has no vote, since its
        crosstalk would second a broken neighbour. Nor has a steady one, which may hear nothing.
        """
        is_judged = self.is_active & ~is_dead
        if not is_judged[self._references].any():
            self.outsiders = self.outsiders & is_judged
            return
        spectra = layout.from_lanes(self._sums, BINS).T.reshape(3, -1, BINS)
        heights = abs(np.fft.irfft(spectra, DFT)) * (DFT / 2 / np.sqrt(self._variance))
        # Far apart, the peak need only be no echo of a higher one that is out of range.
        impossible = CONTRAST * (heights * ~self._is_possible).max(axis=2)
        rivals = np.where(self._is_close, impossible, heights[..., ~IS_SHOWN].max(axis=2))
        peaks = (heights * self._is_possible).max(axis=2)
        agrees = (peaks > np.maximum(CLEAR, rivals)) & ~is_dead
        best = int((agrees.sum(axis=1) * is_judged[self._references]).argmax())
        group = agrees[best]
        voters = group | is_judged
        if voters.sum() > 1:
            self.is_related = bool(2 * group.sum() > voters.sum())
        is_heard = self.is_related and group.sum() >= max(2, (~is_dead).sum() / 2)
        self.outsiders = ~group & ~is_dead & self._is_close[best] & is_heard
