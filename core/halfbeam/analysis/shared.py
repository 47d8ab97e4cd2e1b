"""The analysis of each period, which all targets share."""

import math
from collections.abc import Iterator

import numpy as np

from halfbeam.analysis import coherence, spectra
from halfbeam.analysis.health import Health
from halfbeam.analysis.intake import Intake
from halfbeam.analysis.level import Level
from halfbeam.framing import FRAMES, GROUPS, PADDED_BINS, PERIOD_SECONDS
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles
from halfbeam.spatial.beams import Whitener
from halfbeam.spatial.scan import Scan
from halfbeam.spatial.space import Space

SILENCE = 1e-22  # mean square
MAP_KEEP = math.exp(-PERIOD_SECONDS / 1.0)


class Analysis:
    """Spectra at a steady level, without the faulty microphones, and where their sound is from."""

    def __init__(self, positions: Doubles, grid_spacing: float) -> None:
        self.mics = len(positions)
        self.space = Space(positions)
        self.health = Health(positions)
        self.whitener = Whitener(positions)
        self.scan = Scan(self.space, self.whitener, grid_spacing)
        self.recent_votes = np.zeros_like(self.scan.votes)
        self.is_silent = True

        self._spectra = spectra.Spectra(self.mics)
        self.frames = self._spectra.frames
        """x: lanes (4 * mics)"""
        self.white = layout.zeros(PADDED_BINS, FRAMES * self.mics)
        """L⁻¹x at unit length"""
        self.powers = layout.zeros(PADDED_BINS, FRAMES, real=True)
        """xᴴx"""
        self.white_powers = layout.zeros(PADDED_BINS, FRAMES, real=True)
        """xᴴΓ⁻¹x"""
        self._level = Level()
        self._neighbours = coherence.neighbours(positions)
        self._band_powers, self._coherence = np.zeros((2, self.mics, GROUPS))

    def listen(self, intake: Intake) -> None:
        """Take in a full period, before the intake moves on."""
        self._spectra.update(intake.samples)
        coherence.measure(self.frames, self._neighbours, self._band_powers, self._coherence)
        frames = intake.sample_rate * PERIOD_SECONDS
        self.health.update(self._band_powers, self._coherence, intake.peaks(), frames)
        self.is_silent = self.health.power < SILENCE or not self.health.hears_sound
        self.recent_votes *= MAP_KEEP

    def steps(self) -> Iterator[None]:
        """The rest of the work on a period that is not silent."""
        if not np.array_equal(self.health.in_use, self.whitener.in_use):
            self.whitener.use(self.health.in_use)
            yield from self.scan.retune()
        gain = self._level.gain(self.health.power)
        spectra.scale(self.frames, self.whitener.in_use * np.float32(gain), self.powers)
        self.white[:] = self.frames
        spectra.scale(self.white, self.health.trims, self.white_powers)
        self.whitener.whiten(self.white, self.white, self.white_powers)
        yield
        self.scan.update(self.white, self.powers, gain)
        self.recent_votes += self.scan.votes
        yield
