"""The beams that point at a target, and keep pointing there as they move."""

import numpy as np

from halfbeam.analysis.shared import Analysis
from halfbeam.framing import BANDS, FIRST_BAND, FRAMES, LOOK_AHEAD, PADDED_BINS
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats
from halfbeam.kernels.lanes import WIDTH
from halfbeam.limits import OUTPUT_RATE
from halfbeam.spatial import beams
from halfbeam.spatial.space import FRONT
from halfbeam.targets.course import Course


class Steering:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self.course = Course(analysis.space, FRONT, None)
        probes = len(self.course.delays())
        self.beam = layout.zeros(PADDED_BINS, analysis.mics)
        """L⁻¹a at unit length"""
        self.directivity = layout.zeros(PADDED_BINS, 1, real=True)
        """aᴴΓ⁻¹a"""
        self.delay_and_sum = layout.zeros(PADDED_BINS, analysis.mics)
        """a / mics, with each microphone's response: delay-and-sum, late by the look-ahead."""
        self._probes = layout.zeros(BANDS * WIDTH, (probes - 1) * analysis.mics)
        self._probe_directivity = layout.zeros(BANDS * WIDTH, probes - 1, real=True)
        self._matches = np.zeros((probes, FRAMES, BANDS), np.float32)

    def point(self, direction: Doubles, distance: float | None) -> None:
        self.course = Course(self._analysis.space, direction, distance)
        self.make_beams()

    def make_beams(self) -> None:
        whitener, delays = self._analysis.whitener, self.course.delays()
        whitener.beams(delays[:1], self.beam, self.directivity)
        whitener.beams(delays[1:], self._probes, self._probe_directivity)
        gains = whitener.in_use / whitener.in_use.sum()
        beams.steer(delays[:1] - LOOK_AHEAD / OUTPUT_RATE, gains, self.delay_and_sum)
        beams.colour(self.delay_and_sum, self._analysis.calibration.response)

    def match(self) -> Floats:
        """How well each band of each frame fits the direction, (4, bands)."""
        white, weights = self._analysis.white, self._analysis.salience.weights
        beams.match_bands(self.beam[:BANDS], white, weights, self._matches[:1])
        return self._matches[0, :, :]

    def follow(self, direct: Floats, speech: float, post: Doubles | None) -> None:
        """direct, real lanes (4): the share of each bin that is the target's direct sound."""
        white, matches = self._analysis.white, self._matches
        beams.match_bands(self.beam[:BANDS], white, direct, matches[:1])
        beams.match_bands(self._probes, white, direct, matches[1:])
        self.course.follow(
            matches[:, :, FIRST_BAND:].reshape(len(matches), -1).astype(float), speech
        )
        if post is not None:
            self.course.keep_near(post)
        self.make_beams()
