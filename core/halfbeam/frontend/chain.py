"""What happens to every sample before any target's filter, with no delay.

intake ─→ remove DC ─→ cancel echo ─→ `heard` ─→ trim and group ─→ dereverberate ─→ `dry`
"""

import math
from typing import NamedTuple

import numpy as np

from halfbeam.analysis.spectra import Spectra
from halfbeam.framing import PERIOD, PERIOD_SECONDS, SILENCE
from halfbeam.frontend.calibration import Calibration
from halfbeam.frontend.calibration.offset import LEAST_SAMPLES
from halfbeam.frontend.dereverberation import Dereverberator
from halfbeam.frontend.echo import EchoCanceller
from halfbeam.frontend.grouping import Groups, add_up
from halfbeam.frontend.intake import FAINTEST, OVERREAD, PAST, Intake
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats, kernel
from halfbeam.limits import OUTPUT_RATE
from halfbeam.spatial.array import ArrayModel

DC_RATE = 2 * math.pi * 8 / OUTPUT_RATE  # a high-pass filter at 8 Hz


@kernel
def remove_dc(samples: Floats, first: int, offsets: Floats, out: Floats) -> None:
    """out = x − offset, offset += DC_RATE · out, on (time, channels) from column `first`.

    Zeros on all the microphones, which come first, are a mute or a gap, and stay zeros.
    """
    mine, rate = offsets[first:], np.float32(DC_RATE)
    for n in range(len(out)):
        row, loudest = samples[n, first:], np.float32(0)
        for i in range(out.shape[1]):
            loudest += abs(row[i])
        least = FAINTEST if loudest or first else np.float32(np.inf)
        for i in range(out.shape[1]):
            rest = row[i] - mine[i]
            out[n, i] = rest = rest if abs(rest) >= least else np.float32(0)
            mine[i] += rate * rest


class Change(NamedTuple):
    """Of the microphones."""

    were_in_use: Floats
    is_stale: bool
    """Whether those that stay in use sound different too, so that nothing learnt still holds."""
    has_moved: bool
    """Whether a group's delay has changed, and every direction with it."""


class Frontend:
    """`heard` and `dry` are laid out as the intake's samples are.

    `last_heard` and `last_dry` hold the period before, while its analysis is spread over this one.
    """

    def __init__(self, positions: Doubles | int, sample_rate: int, references: int) -> None:
        """positions (mics, 3), or a count if they are unknown."""
        self.groups, self.calibration = Groups(positions), Calibration(positions)
        self.array = ArrayModel(self.groups.positions)
        self.array.fits_geometry = self.has_positions = not isinstance(positions, int)
        self.positions = None if isinstance(positions, int) else positions
        mics = len(self.groups.group_of)
        self.intake = Intake(mics, sample_rate, references)
        self.heard, self.last_heard, self.dry, self.last_dry = (
            layout.aligned((PAST + PERIOD + OVERREAD, count))
            for count in (mics, mics, self.array.mics, self.array.mics)
        )
        self.canceller = EchoCanceller(mics, references, may_hold=True) if references else None
        self.echo_share: Floats | None = None
        """(4, groups): how much of the last period's sound is the loudspeaker's."""
        self.dereverberator = Dereverberator(self.array.mics)
        self._spectra, self._changes = Spectra(mics), self.calibration.changes
        self._gains, self._delays = self.calibration.gains.copy(), np.zeros(mics)
        self.trims = self.groups.shares(self.calibration.in_use)
        """(mics,): each one's weight in its group."""
        self._references = np.zeros((PERIOD, self.intake.references), np.float32)
        self._offsets: Floats | None = None

    def run(self, start: int, stop: int) -> None:
        """Take these samples of the period from the intake."""
        span = slice(PAST + start, PAST + stop)
        raw, heard = self.intake.samples[span], self.heard[span]
        if self._offsets is None:  # An offset that is there from the start makes no step.
            self._offsets = raw[0].copy()
        remove_dc(raw, 0, self._offsets, heard)
        if self.canceller:
            references = self._references[: stop - start]
            remove_dc(raw, self.intake.mics, self._offsets, references)
            self.canceller.process(heard, references, heard)
        dry = self.dry[span]
        add_up(heard, self.groups.group_of, self.trims, dry)
        self.dereverberator.process(dry, dry)

    def end_period(self) -> None:
        """Calibrate on the period that is full, and begin the next."""
        self.heard, self.last_heard = self.last_heard, self.heard
        self.dry, self.last_dry = self.last_dry, self.dry
        self.heard[:PAST] = self.last_heard[PERIOD : PERIOD + PAST]
        self.dry[:PAST] = self.last_dry[PERIOD : PERIOD + PAST]
        if self.canceller:
            self.echo_share = self.canceller.residual_share().copy()
        intake, calibration, array = self.intake, self.calibration, self.array
        self._spectra.update(self.last_heard)
        frames = intake.sample_rate * PERIOD_SECONDS
        calibration.update(self._spectra.frames, intake.peaks(), frames, self.echo_share)
        array.response = self.groups.mean_of(calibration.response, calibration.in_use)
        array.is_related = calibration.is_related
        array.fits_geometry = self.has_positions and calibration.fits_geometry

    @property
    def sound(self) -> Floats | None:
        """`last_dry`, unless that period was silent."""
        is_silent = self.calibration.power < SILENCE or not self.calibration.hears_sound
        return None if is_silent else self.last_dry

    def follow_calibration(self) -> Change | None:
        """Apply new trims and leave out faulty microphones, if there is anything new."""
        calibration, array, groups = self.calibration, self.array, self.groups
        if calibration.changes == self._changes:
            return None
        gains = calibration.gains
        is_stale = (gains != self._gains).any() or (calibration.delays != self._delays).any()
        has_moved = bool(abs(calibration.delays - self._delays).max() > LEAST_SAMPLES)
        change = Change(array.in_use, bool(is_stale) or groups.is_reduced, has_moved)
        self.trims = groups.shares(calibration.in_use) * gains
        array.use(groups.in_use(calibration.in_use))
        array.microphone = int(groups.group_of[calibration.microphone])
        ratio = array.in_use if groups.is_reduced else array.in_use * gains / self._gains
        self.dry *= ratio
        self.last_dry *= ratio
        if not groups.is_reduced:
            self.dereverberator.rescale(gains)
        self.dereverberator.use(array.in_use)
        self._changes, self._gains = calibration.changes, gains.copy()
        self._delays = calibration.delays.copy()
        return change

    def rewind(self) -> None:
        """Forget the samples, and keep what was learnt from them."""
        old = self.intake
        self.intake, self._offsets = Intake(old.mics, old.sample_rate, old.references), None
        self.heard[:] = self.dry[:] = 0
        self.dereverberator.rewind()
        if self.canceller:
            self.canceller.rewind()
