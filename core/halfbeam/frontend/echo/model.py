"""The echo as a chain: delay, distortion, then a path to each microphone; and how it is learnt."""

import math

from halfbeam.frontend.echo import path
from halfbeam.frontend.echo.constants import BLOCK, FRAME, HISTORY, LEAD, MAX_DELAY, PARTITIONS
from halfbeam.frontend.echo.distortion import Distortion
from halfbeam.frontend.echo.drift import Drift
from halfbeam.frontend.echo.errors import Errors
from halfbeam.frontend.echo.kalman import Kalman
from halfbeam.frontend.echo.path import Paths
from halfbeam.frontend.echo.playback import KEPT, REACH, Playback, shift
from halfbeam.frontend.echo.transform import SINE, analyse, new_spectra
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Floats


class EchoModel:
    """A lag is the samples from a reference to its strongest echo: its delay plus its arrival."""

    def __init__(self, mics: int, references: int) -> None:
        self.distortion = Distortion(references)
        self.playback = Playback(self.distortion.knees, self.distortion.slopes)
        self.errors, self._drift = Errors(mics), Drift(mics)
        self.frames = layout.aligned((2 * mics, FRAME))
        self.arrivals: dict[int, int] = {}
        """For each reference that has been found, the tap of its strongest echo."""
        self._paths, self._kalman = Paths(mics, references), Kalman(mics, references)
        self._spectra, self._gains = (new_spectra(references * PARTITIONS) for _ in range(2))
        self._mics = mics

    @property
    def heard(self) -> Floats:
        """The last block and the current one, (mics, FRAME)."""
        return self.frames[: self._mics]

    @property
    def echo(self) -> Floats:
        """What is predicted for them."""
        return self.frames[self._mics :]

    @property
    def lags(self) -> dict[int, int]:
        return {r: round(self.playback.delays[r]) + tap for r, tap in self.arrivals.items()}

    def cancel(self, microphones: Floats, references: Floats, start: int, out: Floats) -> None:
        """Take samples from `start` in the block."""
        source, stop = self.playback, start + len(microphones)
        source.references[:, KEPT + start : KEPT + stop] = references.T
        if self.arrivals:
            source.play(start, stop, self._drift.rate)
            path.cancel(microphones, source.played, self._paths.rows, start, self.frames, out)
        else:
            self.heard[:, BLOCK + start : BLOCK + stop] = microphones.T
            out[:] = microphones

    def adapt(self, is_fresh: bool, changed: float) -> bool:
        """Learn from `errors`, from the fewest unknowns to the most. False if the echo has gone."""
        errors, source, paths, drift = self.errors, self.playback, self._paths, self._drift
        x = self._spectra
        for r, lead in enumerate(paths.leads.tolist()):
            own = x[r * PARTITIONS : (r + 1) * PARTITIONS]
            analyse(source.played[r : r + 1], HISTORY - BLOCK - lead, SINE, own)
        share = self._kalman.step(x, errors, paths.powers, changed, self._gains)
        later = drift.follow(errors, source.delays.max() >= REACH, is_fresh)
        if later is None:
            return False
        self._slide(later)
        if drift.steps.any():
            paths.settle()
            paths.taps *= 1 + drift.steps[:, None, None]
        self.distortion.learn(source.delayed, paths.leads, paths.taps[errors.probe], errors)
        paths.step(x, self._gains, errors.spectra, share)
        return True

    def advance(self, is_playing: bool) -> None:
        """Move on by a block."""
        shift(self.heard)
        if is_playing:
            shift(self.playback.references)
            shift(self.playback.played)
        self._slide(self._drift.advance())

    def predict(self) -> bool:
        """Begin a block, and return False on overflow, which the transforms spread to all of it.

        The last frame is played again, so that corrections act at once.
        """
        heard, echo = self.heard[:, :BLOCK], self.echo
        self.playback.play(-FRAME, 0, self._drift.rate)
        self._paths.predict(self.playback.played, self.errors.weights, echo)
        if not heard.all():  # as in `path.cancel`, a gap has no echo
            is_zero = heard == 0
            echo[:, 1:BLOCK][is_zero[:, 1:] & is_zero[:, :-1]] = 0
            echo[is_zero[:, 0] & is_zero[:, 1], 0] = 0
        return math.isfinite(echo[:, -1].sum())

    def start(self, r: int, lag: int, coupling: float) -> None:
        """Be ready to learn a new path, of at most this power gain."""
        self.drop(r)
        self.centre(r, lag)
        self._kalman.start(r, coupling)

    def drop(self, r: int) -> None:
        if self.arrivals.pop(r, None) is not None:
            self._paths.settle()
            self._paths.taps[:, r] = 0
            self._kalman.start(r, 0)

    def centre(self, r: int, lag: int) -> None:
        """Share a lag between the delay and the taps. What they have learnt stays where it is."""
        delays, old = self.playback.delays, round(self.playback.delays[r])
        whole = min(max(lag - LEAD, REACH + REACH // 4), MAX_DELAY - LEAD)
        if lag < min(2 * whole, LEAD):  # The taps before the arrival matter more than a drift.
            whole = 0
        delays[r] = whole + (delays[r] - old if whole else 0)
        self.arrivals[r] = lag - whole
        self._paths.move(r, whole - old, min(lag - whole, LEAD))
        self.playback.play(-HISTORY, 0, self._drift.rate)

    def rewind(self, blocks: int) -> None:
        source = self.playback
        source.references[:] = source.played[:] = source.delayed[:] = self.frames[:] = 0
        self._slide(-self._drift.rate * blocks)  # drifting clocks are back where they were, too
        self._drift.reset_delay()

    def _slide(self, samples: float) -> None:
        """Add to the delays that can take a fraction, and make room where they run out of it."""
        delays = self.playback.delays
        for r, arrival in self.arrivals.items():
            if delays[r] >= REACH:
                delays[r] += samples
                if not REACH + 1 <= delays[r] <= MAX_DELAY:
                    self.centre(r, max(round(delays[r]) + arrival, 0))
