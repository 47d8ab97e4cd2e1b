"""The fixed beams towards one direction."""

import numpy as np

from halfbeam.analysis.period import Period
from halfbeam.framing import BANDS, FRAMES, LOOK_AHEAD, PADDED_BINS
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats
from halfbeam.limits import OUTPUT_RATE
from halfbeam.spatial import beams
from halfbeam.spatial.array import ArrayModel

ONE_PAIR = np.array([[0, 1]])


class Steering:
    def __init__(self, array: ArrayModel, direction: Doubles, distance: float | None) -> None:
        self._array, self.distance = array, distance
        self.beam = layout.zeros(PADDED_BINS, array.mics)
        """L⁻¹a at unit length"""
        self.directivity = layout.zeros(PADDED_BINS, 1, real=True)
        """aᴴΓ⁻¹a"""
        self.delay_and_sum = layout.zeros(PADDED_BINS, array.mics)
        """a / mics, with each microphone's response: delay-and-sum, late by the look-ahead."""
        self._match = np.zeros((2, FRAMES, BANDS), np.float32)
        self.point(direction)

    def point(self, direction: Doubles) -> None:
        self.direction, array = direction, self._array
        delays = array.space.delays(direction[None], self.distance)
        array.whitener.beams(delays, self.beam, self.directivity)
        gains = array.in_use / array.in_use.sum()
        beams.steer(delays - LOOK_AHEAD / OUTPUT_RATE, gains, self.delay_and_sum)
        beams.colour(self.delay_and_sum, array.response)

    def match(self, period: Period) -> Floats:
        """How well each band of each frame fits the direction, (4, bands)."""
        beams.match_pairs(self.beam[:BANDS], ONE_PAIR, period.white, period.salience, self._match)
        return self._match[0, :, :]
