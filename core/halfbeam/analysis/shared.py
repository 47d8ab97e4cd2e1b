"""The analysis of each period, which all targets share."""

import math
from collections.abc import Iterator

import numpy as np

from halfbeam.analysis import spectra
from halfbeam.analysis.health import Health
from halfbeam.analysis.intake import Intake
from halfbeam.framing import FRAMES, PADDED_BINS, PERIOD_SECONDS
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles
from halfbeam.spatial.beams import Whitener
from halfbeam.spatial.scan import Scan
from halfbeam.spatial.space import Space

SILENCE = 1e-22  # mean square
# The level that frames are measured against follows the input in dB, by these shares a period.
LEVEL_RISE, LEVEL_FALL = 0.2, 0.04
LOUDEST_PERIOD = 4.0  # times that level; a door slam weighs no more than this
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
        self.gain = 1.0
        """What the spectra have been multiplied by."""
        self._level = 0.0

    def listen(self, intake: Intake) -> None:
        """Take in a full period, before the intake moves on."""
        self._spectra.update(intake.samples)
        self.health.update(self.frames, intake.peaks(), intake.sample_rate * PERIOD_SECONDS)
        self.is_silent = self.health.power < SILENCE or not self.health.hears_sound
        self.recent_votes *= MAP_KEEP

    def steps(self) -> Iterator[None]:
        """The rest of the work on a period that is not silent."""
        if not np.array_equal(self.health.in_use, self.whitener.in_use):
            self.whitener.use(self.health.in_use)
            yield from self.scan.retune()
        self.gain = gain = self._gain(self.health.power)
        spectra.scale(self.frames, self.whitener.in_use * np.float32(gain), self.powers)
        self.white[:] = self.frames
        spectra.scale(self.white, self.health.trims, self.white_powers)
        self.whitener.whiten(self.white, self.white, self.white_powers)
        yield
        self.scan.update(self.white, self.powers, gain)
        self.recent_votes += self.scan.votes
        yield

    def _gain(self, power: float) -> float:
        """Makes the statistics independent of the input's level, and of its sudden changes."""
        ratio = power / self._level if self._level else 1.0
        step = min(ratio, 100) ** (LEVEL_RISE if ratio > 1 else LEVEL_FALL)
        self._level = step * (self._level or power)
        return math.sqrt(PADDED_BINS / max(self._level, power / LOUDEST_PERIOD))
