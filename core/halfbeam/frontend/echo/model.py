"""The echo as a chain: delay, distortion, then a path to each microphone; and how it is learnt."""

import math
from typing import NamedTuple

import numpy as np

from halfbeam.frontend.echo import path
from halfbeam.frontend.echo.distortion import Distortion
from halfbeam.frontend.echo.drift import Drift
from halfbeam.frontend.echo.errors import Errors
from halfbeam.frontend.echo.kalman import Kalman
from halfbeam.frontend.echo.path import Paths
from halfbeam.frontend.echo.playback import KEPT, REACH, Playback
from halfbeam.frontend.echo.sizes import BLOCK, FRAME, HISTORY, LEAD, MAX_DELAY, PARTITIONS
from halfbeam.frontend.echo.transform import SINE, analyse, new_spectra
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Floats

LEAST_LEAD = 20  # taps worth keeping before the arrival, rather than following a drift


class Memory(NamedTuple):
    lags: dict[int, int]
    arrivals: dict[int, int]
    taps: Floats
    covariance: Floats


class EchoModel:
    """A lag is the samples from a reference to its strongest echo: its delay plus its arrival."""

    def __init__(self, mics: int, references: int) -> None:
        self.distortion = Distortion(references)
        self.playback = Playback(self.distortion.knees, self.distortion.slopes)
        self.errors, self.drift = Errors(mics), Drift(mics)
        self.frames = layout.aligned((2 * mics, FRAME))
        self.heard, self.echo = self.frames[:mics], self.frames[mics:]
        self.arrivals: dict[int, int] = {}
        """For each reference that has been found, the tap of its strongest echo."""
        self._paths, self._kalman = Paths(mics, references), Kalman(mics, references)
        self._spectra = new_spectra(references * PARTITIONS)

    @property
    def lags(self) -> dict[int, int]:
        return {r: round(self.playback.delays[r]) + tap for r, tap in self.arrivals.items()}

    @property
    def is_finite(self) -> bool:
        """Whatever has overflowed spreads through the transforms to all of a prediction."""
        return math.isfinite(self.echo[:, -1].sum())

    def gain(self, r: int) -> float:
        """The power gain of a reference's paths."""
        return float(self._paths.powers[r * PARTITIONS : (r + 1) * PARTITIONS].sum()) / BLOCK

    def cancel(self, microphones: Floats, references: Floats, start: int, out: Floats) -> None:
        """Take samples from `start` in the block."""
        source, stop = self.playback, start + len(microphones)
        source.references[:, KEPT + start : KEPT + stop] = references.T
        if self.arrivals:
            source.play(start, stop, self.drift.slip)
            path.cancel(microphones, source.played, self._paths.rows, start, self.frames, out)
        else:
            self.heard[:, BLOCK + start : BLOCK + stop] = microphones.T
            out[:] = microphones

    def adapt(self, is_fresh: bool, alarm: float) -> None:
        """Learn from `errors`, from the fewest unknowns to the most."""
        errors, source, paths, drift = self.errors, self.playback, self._paths, self.drift
        self.slide(drift.follow(errors, source.delays.max() >= REACH, is_fresh))
        if drift.jolt:
            paths.settle()
            paths.taps *= 1 + drift.steps[:, None, None]
        self.distortion.learn(source.delayed, paths.leads, paths.taps[errors.probe], errors)
        x = self._spectra
        for r, lead in enumerate(paths.leads.tolist()):
            own = x[r * PARTITIONS : (r + 1) * PARTITIONS]
            analyse(source.played[r : r + 1], HISTORY - BLOCK - lead, SINE, own)
        agility = self._kalman.step(x, errors, paths.powers, paths.next_gains, alarm, drift.jolt)
        paths.step(x, errors.spectra, agility)

    def predict(self) -> None:
        """Begin a block. The last frame is played again, so that corrections act at once."""
        self.playback.play(-FRAME, 0, self.drift.slip)
        self._paths.predict(self.playback.played, self.errors.weights, self.echo)
        if not self.heard[:, :BLOCK].all():  # as in `path.cancel`, a gap has no echo
            is_zero = self.heard[:, :BLOCK] == 0
            self.echo[:, 1:BLOCK][is_zero[:, 1:] & is_zero[:, :-1]] = 0
            self.echo[is_zero[:, 0] & is_zero[:, 1], 0] = 0

    def slide(self, samples: float) -> None:
        """Add to the delays that can take a fraction, and make room where they run out of it."""
        delays = self.playback.delays
        for r, arrival in self.arrivals.items():
            if delays[r] >= REACH:
                delays[r] += samples
                if not REACH + 1 <= delays[r] <= MAX_DELAY:
                    self.centre(r, round(delays[r]) + arrival)

    def centre(self, r: int, lag: int) -> None:
        """Make the taps cover an echo with this lag. What they have learnt stays where it is."""
        self._place(r, lag, self._paths.taps[:, r], lag - round(self.playback.delays[r]))

    def expect(self, r: int, coupling: float) -> None:
        """Be ready to learn a new path, of at most this power gain."""
        self._kalman.expect(r, coupling)

    def drop(self, r: int) -> None:
        self.arrivals.pop(r, None)
        self._paths.settle()
        self._paths.taps[:, r] = 0
        self._kalman.expect(r, 0)

    def memory(self) -> Memory:
        taps, covariance = self._paths.taps.copy(), self._kalman.covariance.copy()
        return Memory(self.lags, dict(self.arrivals), taps, covariance)

    def recall(self, memory: Memory, later: int) -> float:
        """Go back to a filter, with all lags so much longer. Returns the last block's error."""
        for r, lag in memory.lags.items():
            self._place(r, lag + later, memory.taps[:, r], memory.arrivals[r])
        self._kalman.covariance[:] = memory.covariance
        self.predict()
        left = np.square(self.heard[:, :BLOCK] - self.echo[:, :BLOCK], dtype=float)
        return float(self.errors.weights @ left.sum(axis=1))

    def rewind(self, blocks: int) -> None:
        source = self.playback
        source.references[:] = source.played[:] = source.delayed[:] = self.frames[:] = 0
        self.slide(-self.drift.slip * blocks)  # drifting clocks are back where they were, too
        self.drift.doubt()

    def _place(self, r: int, lag: int, taps: Floats, arrival: int) -> None:
        """Share a lag between the delay and the taps. In the taps given, it is at `arrival`."""
        self._paths.settle()
        delays = self.playback.delays
        whole = min(max(lag - LEAD, REACH + 4), MAX_DELAY - LEAD)
        if lag - whole < LEAST_LEAD:
            whole = 0
        delays[r] = whole + (delays[r] - round(delays[r]) if whole else 0)
        self.arrivals[r] = lag - whole
        self._paths.taps[:, r] = Paths.shifted(taps, arrival - self.arrivals[r])
        self._paths.leads[r] = min(max(self.arrivals[r], 0), LEAD)
        self.playback.play(-HISTORY, 0, self.drift.slip)
