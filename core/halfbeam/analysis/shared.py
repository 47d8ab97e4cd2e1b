"""The analysis of each period, which all targets share."""

import math
from collections.abc import Iterator

import numpy as np

from halfbeam.analysis import spectra
from halfbeam.analysis.level import Level
from halfbeam.analysis.salience import Salience
from halfbeam.analysis.scan import Scan
from halfbeam.analysis.votes import PITCH_BANDS, Votes
from halfbeam.framing import BANDS, FIRST_BAND, FRAMES, PADDED_BINS, PERIOD, PERIOD_SECONDS
from halfbeam.frontend.calibration import Calibration
from halfbeam.frontend.chain import Frontend
from halfbeam.frontend.intake import Intake, Peaks
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Doubles, Floats
from halfbeam.spatial.beams import Whitener
from halfbeam.spatial.space import Space
from halfbeam.tracking.activity import ANYWHERE, VoiceActivity
from halfbeam.tracking.track import CLEAR, HANGOVER
from halfbeam.tracking.tracker import Tracker

SILENCE = 1e-22  # mean square
SOME_ECHO, ONLY_ECHO = 0.6, 0.9  # shares of the voice's bands
WALKING_FORGETS = 0.25  # of the room's echoes, a period; a talker's differ from place to place
MAP_FORGETTING = math.exp(-PERIOD_SECONDS / 1.0)


class Analysis:
    """Spectra at a steady level, without the faulty microphones, and who is speaking where."""

    def __init__(self, positions: Doubles, sample_rate: int, references: int = 0) -> None:
        self.mics = len(positions)
        self.frontend = Frontend(Intake(self.mics, sample_rate, references))
        self.space = Space(positions)
        self.calibration = Calibration(positions)
        self.whitener = Whitener(positions)
        self.scan = Scan(self.space, self.whitener)
        self.salience = Salience()
        self.votes = Votes(self.space, self.scan.directions)
        self.activity = VoiceActivity(self.scan, self.votes)
        self.tracker = Tracker(self.space, self.activity)
        self.recent_votes = np.zeros(len(self.scan.directions))
        self.is_silent = self.can_steer = True
        """It cannot with one microphone left, nor if the sound does not fit the geometry."""

        self._spectra = spectra.Spectra(self.mics)
        self.frames = self._spectra.frames
        """x: lanes (4 * mics)"""
        self.white = layout.zeros(PADDED_BINS, FRAMES * self.mics)
        """L⁻¹x at unit length, once the microphones' responses are taken out of x"""
        self.powers = layout.zeros(PADDED_BINS, FRAMES, real=True)
        """xᴴx"""
        self.white_powers = layout.zeros(PADDED_BINS, FRAMES, real=True)
        """xᴴΓ⁻¹x"""
        self.echo_share: Floats | None = None
        """(4, groups): how much of the sound is the loudspeaker's, if there is a reference"""
        self.audible = np.ones(FRAMES)
        """Each frame: from 0, if only the loudspeaker was heard, to 1, if someone plainly was."""
        self._level = Level()
        self._any_voice, self._quiet_periods = self.activity.new_state(), HANGOVER

    @property
    def is_anyone_speaking(self) -> bool:
        """While the array cannot be steered, this is all that can be told."""
        return self._quiet_periods < HANGOVER

    def periods(self, block: Floats) -> Iterator[None]:
        """With no filter to run: take in a checked block, and stop after each period's analysis."""
        for start, stop in self.frontend.intake.take(block):
            if stop > start:
                self.frontend.run(start, stop)
            if stop == PERIOD:
                for _ in self.end_period():
                    pass
                yield

    def end_period(self) -> Iterator[None]:
        """Take in a full period before the intake moves on, and return the steps of its work."""
        frontend = self.frontend
        frontend.end_period()
        if frontend.canceller:
            self.echo_share = frontend.canceller.residual_share().copy()
            share = self.echo_share[:, FIRST_BAND:PITCH_BANDS].mean(axis=1)
            self.audible[:] = ((ONLY_ECHO - share) / (ONLY_ECHO - SOME_ECHO)).clip(0, 1)
        self._quiet_periods += 1
        self.recent_votes *= MAP_FORGETTING
        return self._steps(frontend.intake.peaks())

    def _steps(self, peaks: Peaks) -> Iterator[None]:
        frontend, calibration = self.frontend, self.calibration
        self._spectra.update(frontend.last_heard)
        input_frames = frontend.intake.sample_rate * PERIOD_SECONDS
        calibration.update(self.frames, peaks, input_frames, self.echo_share)
        if frontend.trim(calibration.in_use, calibration.gains):
            self.space.use(frontend.in_use)
            self.tracker.follow_microphones()
        self.can_steer = calibration.fits_geometry and bool(frontend.in_use.sum() > 1)
        self.is_silent = calibration.power < SILENCE or not calibration.hears_sound
        if self.is_silent:
            self.tracker.update([], 0)
            return
        yield
        if (frontend.in_use != self.whitener.in_use).any():
            self.whitener.use(frontend.in_use)
            yield from self.scan.retune()
        gain = self._transform()
        spectra.equalise(self.frames, calibration.response, self.white)
        self.whitener.whiten(self.white, self.white, self.white_powers)
        yield
        self.salience.update(self.powers, gain)
        self.scan.update(self.white, self.salience.weights)
        yield
        self._find_talkers(gain)

    def _transform(self) -> float:
        """Make `frames` and `powers`, and return the gain that brought them to a steady level."""
        self._spectra.update(self.frontend.last_dry)
        judged, in_use = self.frames[FIRST_BAND:BANDS], self.frontend.in_use
        gain = self._level.gain(float(np.vdot(judged, judged)) / FRAMES / in_use.sum() + SILENCE)
        spectra.scale(self.frames, in_use * np.float32(gain), self.powers)
        return gain

    def _find_talkers(self, gain: float) -> None:
        votes = self.votes
        votes.cast(self.scan.matches, self.powers, gain, float(self.frontend.in_use.sum()))
        votes.weigh(self.echo_share)
        self.activity.listen(self.white, self.white_powers, gain)
        self.recent_votes += np.bincount(votes.winners, votes.map_weights, len(self.recent_votes))
        audible = max(self.audible.tolist())
        if self.can_steer:
            self.tracker.update(votes.sightings(self.scan.matches), audible)
            if any(talker.is_moving and talker.unheard == 0 for talker in self.tracker.talkers):
                self.frontend.dereverberator.forget(WALKING_FORGETS)
            return
        self.tracker.update([], 0)
        loudest = self.space.heard(self.scan.directions[self.recent_votes.argmax()])
        if audible * self.activity.judge([loudest], [self._any_voice])[0, ANYWHERE] > CLEAR:
            self._quiet_periods = 0
