"""The calibration stage: it listens to each period, and does its slower work now and then."""

from collections.abc import Iterator

import numpy as np

from halfbeam.frontend.calibration import notices
from halfbeam.frontend.calibration.activity import Activity
from halfbeam.frontend.calibration.bands import MEAN_SQUARE, SILENCE, Bands
from halfbeam.frontend.calibration.health import STATES, Health
from halfbeam.frontend.calibration.sameness import Sameness
from halfbeam.frontend.calibration.survey import Survey
from halfbeam.frontend.calibration.trims import Trims
from halfbeam.frontend.intake import Peaks
from halfbeam.geometry import spacings
from halfbeam.kernels.jit import Doubles, Floats
from halfbeam.state import ChannelHealth, Notice

LONE = 0.25  # metres to the nearest microphone, beyond which one may well hear something else
FLOOR_DBFS = -120.0


class Calibration:
    def __init__(self, positions: Doubles | int) -> None:
        """positions (mics, 3), in metres, or a count if they are unknown."""
        if not isinstance(positions, np.ndarray):  # Nothing is expected of microphones far apart.
            positions = np.outer(np.arange(positions), [0, 1000.0, 0])
        mics = len(positions)
        nearest = np.sort(spacings(positions))[:, 1]
        is_lone = nearest > LONE
        self._has_lone = bool(is_lone.any())
        self._bands, self._activity = Bands(mics), Activity()
        self._health, self._sameness = Health(nearest), Sameness(is_lone)
        self._trims, self._survey = Trims(positions), Survey(positions, is_lone)
        self._mean_squares = np.zeros(mics, np.float32)
        self._used_gains = np.ones(mics, np.float32)
        self._is_single = False

        self.in_use = np.ones(mics, np.float32)
        self.gains = np.ones(mics, np.float32)
        """Signed trims for the samples. They change rarely, and in steps."""
        self.response = self._survey.response.lanes
        """lanes (mics): each microphone's sensitivity after `gains`. It changes in place."""
        self.microphone = 0
        """The row of a sound microphone."""
        self.power = 0.0
        """The period's mean square from 250 to 6000 Hz, after `gains`, on those in use."""
        self.hears_sound = False
        """Whether they have anything in common. If not, all they carry is their own noise."""

    @property
    def is_related(self) -> bool:
        """False if no filter across the channels can help: they share no sound, or are all one."""
        are_copies = self._sameness.copies[self._survey.field.used].all()
        return not (self._is_single or self._sameness.is_unrelated or are_copies)

    @property
    def fits_geometry(self) -> bool:
        """False if the sound belies the positions, or if one microphone is left."""
        sameness = self._sameness
        if self._is_single:
            return False
        return self._survey.fit.holds and not sameness.is_unrelated and not sameness.copies.any()

    @property
    def fits_well(self) -> bool:
        """False too for a misfit that is not enough to fall back on."""
        return self._survey.fit.is_right

    def update(self, frames: Floats, peaks: Peaks, input_frames: float) -> None:
        """Take in a period: its spectra before `gains`, lanes (4 * mics), and `Intake.peaks`."""
        bands, health = self._bands, self._health
        bands.update(frames)
        self._mean_squares += 0.5 * (bands.traits[MEAN_SQUARE] - self._mean_squares)
        health.update(bands, self._trims.excess_db, peaks, input_frames)
        if (
            health.usable is not self._survey.field.used
            and (health.usable != self._survey.field.used).any()
        ):
            self._restart()
        self._sameness.update(bands, health.usable)
        self.power, coherent, sounding = self._activity.update(bands, self._used_gains)
        self.hears_sound = coherent > 0 or self._has_lone or self._is_single
        if sounding:
            self._learn()
            self._step_survey()

    def steps(self, frames: Floats, peaks: Peaks, input_frames: float) -> Iterator[None]:
        self.update(frames, peaks, input_frames)
        return iter(())

    def report(self) -> list[ChannelHealth]:
        levels = np.maximum(10 * np.log10(self._mean_squares + SILENCE), FLOOR_DBFS)
        return [
            ChannelHealth(float(level), STATES[state])
            for level, state in zip(levels, self._health.states, strict=True)
        ]

    def notices(self) -> list[Notice]:
        """What is wrong now."""
        health, used = self._health, self._survey.field.used
        found = notices.faults(health.states * health.is_proven, used)
        # A late channel can look inverted in a few bands. Then flipping it does not make it fit.
        fit, signs = self._survey.fit, self._survey.polarity.signs
        is_mended = fit.holds and fit.is_settled
        found += notices.trims(self._trims.excess_db, signs if is_mended else abs(signs), used)
        if not self.fits_geometry and not self._is_single:
            found.append(notices.geometry(self._sameness.copies, self.is_related))
        return found

    def _learn(self) -> None:
        before = self._trims.excess_db
        if self._trims.update(self._bands, self._health.verdicts):
            self._survey.response.forget(self._trims.excess_db != before)
            self._restart()
        self._survey.field.add(self._bands, self._activity.has_sound)

    def _restart(self) -> None:
        """Begin again with other microphones, or other trims."""
        used = self._health.usable
        self.in_use = used.astype(np.float32)
        self._is_single = bool(used.sum() < 2)
        self._set_gains()
        self._survey.field.restart(used, abs(self.gains))
        self._survey.restart()
        self._choose_microphone()

    def _set_gains(self) -> None:
        self.gains = (self._survey.polarity.signs * 10 ** (-self._trims.excess_db / 20)).astype(
            np.float32
        )
        self._used_gains = self.gains * self.in_use

    def _choose_microphone(self) -> None:
        """Keep the choice unless others have far more in common, as they have beside a loopback."""
        merit = (self._survey.company + 1e-3) * self.in_use
        if merit[self.microphone] < 0.4 * merit.max():
            self.microphone = int((merit >= 0.8 * merit.max()).argmax())

    def _step_survey(self) -> None:
        survey = self._survey
        signs, company = survey.polarity.signs, survey.company
        survey.update(self._bands)
        if survey.polarity.signs is not signs:
            self._set_gains()
        if survey.company is not company:
            self._choose_microphone()
