"""From a period's samples to its `Period`. It is done once, however many targets there are."""

import math

import numpy as np

from halfbeam.analysis import spectra
from halfbeam.analysis.period import Period
from halfbeam.analysis.salience import Salience
from halfbeam.analysis.scan import Scan
from halfbeam.analysis.votes import PITCH_BANDS, Votes
from halfbeam.framing import BANDS, FIRST_BAND, FRAMES, PADDED_BINS, PERIOD_SECONDS, SILENCE
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Floats
from halfbeam.spatial.array import ArrayModel

SOME_ECHO, ONLY_ECHO = 0.6, 0.9  # shares of the voice's bands
LEVEL_RISE, LEVEL_FALL = 0.2, 0.04  # the level follows the input in dB, by these shares a period
LOUDEST_PERIOD = 4.0  # times that level; a door slam weighs no more than this
MAP_FORGETTING = math.exp(-PERIOD_SECONDS)  # a period, which is by e in a second


class Analyser:
    def __init__(self, array: ArrayModel) -> None:
        self._array, self._spectra = array, spectra.Spectra(array.mics)
        self.scan, self.votes = Scan(array), Votes(array.space, array.grid)
        self.recent_votes = np.zeros(len(array.grid))
        """Of any sound, for each direction of the grid."""
        self._salience, self._level = Salience(), 0.0
        self._white = layout.zeros(PADDED_BINS, FRAMES * array.mics)
        self._powers, self._white_powers = (
            layout.zeros(PADDED_BINS, FRAMES, real=True) for _ in range(2)
        )

    def analyse(self, samples: Floats | None, echo_share: Floats | None = None) -> Period | None:
        """samples (PAST + PERIOD, mics), or None for silence, which has no `Period`.

        echo_share (4, groups): how much of the sound is the loudspeaker's.
        """
        self.recent_votes *= MAP_FORGETTING
        if samples is None:
            return None
        array, votes, matches = self._array, self.votes, self.scan.matches
        frames, mics = self._spectra.frames, float(array.in_use.sum())
        self._spectra.update(samples)
        judged = frames[FIRST_BAND:BANDS]
        gain = self._steady_gain(float(np.vdot(judged, judged)) / FRAMES / mics + SILENCE)
        spectra.scale(frames, array.in_use * np.float32(gain), self._powers)
        spectra.equalise(frames, array.response, self._white)
        array.whitener.whiten(self._white, self._white, self._white_powers)
        self._salience.update(self._powers, gain)
        self.scan.update(self._white, self._salience.weights)
        votes.cast(matches, self._powers, gain, mics)
        votes.weigh(echo_share)
        self.recent_votes += np.bincount(votes.winners, votes.map_weights, len(array.grid))
        audible = np.ones(FRAMES)
        if echo_share is not None:
            share = echo_share[:, FIRST_BAND:PITCH_BANDS].mean(axis=1)
            audible[:] = ((ONLY_ECHO - share) / (ONLY_ECHO - SOME_ECHO)).clip(0, 1)
        return Period(
            frames, self._powers, self._white, self._white_powers, gain, audible,
            self._salience.weights, matches, votes.features, votes.points, votes.weights,
            votes.detections(matches) if array.fits_geometry else [],
        )  # fmt: skip

    def _steady_gain(self, power: float) -> float:
        """What to multiply a period of this mean square by, so that a usual bin has power 1."""
        ratio = power / self._level if self._level else 1.0
        step = min(ratio, 100) ** (LEVEL_RISE if ratio > 1 else LEVEL_FALL)
        self._level = step * (self._level or power)
        return math.sqrt(PADDED_BINS / max(self._level, power / LOUDEST_PERIOD))
