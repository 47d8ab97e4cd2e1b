"""A filter that keeps every direction but those of the sound between wanted talkers' turns.

It is the multichannel Wiener filter for a talker who may be anywhere, and so has the coherence Γ
of diffuse sound:  w = (V + λΓ)⁻¹ λΓ e,  where V is the background's covariance, λ its mean power
at a microphone, and e picks one microphone.
"""

from collections.abc import Generator

import numpy as np

from halfbeam.analysis.shared import Analysis
from halfbeam.beamformer import step as descent
from halfbeam.beamformer.covariances import FORGETTING, METRIC_FLOOR, make_metric
from halfbeam.filter.feed import Feed
from halfbeam.framing import FRAMES, LOOK_AHEAD, PADDED_BINS
from halfbeam.kernels import hermitian, layout
from halfbeam.kernels.jit import Floats
from halfbeam.kernels.lanes import WIDTH
from halfbeam.limits import OUTPUT_RATE
from halfbeam.spatial import beams
from halfbeam.targets.beamformer import Adaptive

MAKE_UP = 2.0  # Diffuse background has V = λΓ, which would halve the output.
STEP_PERIODS = 4
FEWEST_PERIODS = 4  # of background, before which one microphone is passed through


class Background:
    """V, and the filter that it leads to."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, d = analysis, analysis.mics
        self.covariance, self._prior, self._factor = (
            layout.zeros(PADDED_BINS, hermitian.row(d)) for _ in range(3)
        )
        self._microphone, self._goal = (layout.zeros(PADDED_BINS, d) for _ in range(2))
        self._power, self._forgetting = (layout.zeros(PADDED_BINS, 1, real=True) for _ in range(2))
        self._forgetting[:] = FORGETTING
        self._evenly = layout.zeros(PADDED_BINS, FRAMES, real=True) + 1
        self.descent = descent.Descent(d)
        self.periods, self.updates = 0.0, 0

    def reset(self) -> None:
        self.covariance[:] = self.periods = self.updates = 0

    def learn(self) -> Generator[None, None, bool]:
        """Take in the last period, and return whether the filter has moved."""
        analysis, d = self._analysis, self._analysis.mics
        hermitian.accumulate(self.covariance, self._forgetting, analysis.frames, self._evenly)
        self.periods, self.updates = FORGETTING * self.periods + 1, self.updates + 1
        if self.updates % STEP_PERIODS:
            return False
        yield
        hermitian.trace(self.covariance, d, self._power)
        self._prior[..., :WIDTH] = analysis.whitener.coherence * (self._power / d)
        yield
        one = np.float32(MAKE_UP) * (np.arange(d) == analysis.calibration.microphone)
        beams.steer(np.full((1, d), -LOOK_AHEAD / OUTPUT_RATE), one, self._microphone)
        hermitian.multiply(self._prior, self._microphone, self._goal)
        yield
        np.add(self.covariance, self._prior, out=self._factor)
        loading = self._power * np.float32(beams.SENSOR_NOISE / d)
        yield
        yield from descent.factorise(self._factor, loading, d, self._factor)
        hermitian.solve(self._factor, self._goal, self._goal)
        yield
        make_metric(self.covariance, self._prior, 2 * self._power, d, METRIC_FLOOR, self._factor)
        yield
        if self.updates == FEWEST_PERIODS:
            self.descent.start_from(self._goal)
        yield from self.descent.steps(self._goal, self._factor, descent.STEPS)
        return True


class OpenFilter(Adaptive):
    """Carries a new talker while they are being found."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis)
        self.background = Background(analysis)
        self._trims = analysis.frontend.in_use, analysis.frontend.gains

    def start_update(self, is_background: bool) -> None:
        frontend = self._analysis.frontend
        if frontend.in_use is not self._trims[0] or frontend.gains is not self._trims[1]:
            self._trims = frontend.in_use, frontend.gains
            self.reset()
        may_learn = is_background and not self._analysis.is_silent
        self._work = self.background.learn() if may_learn else iter(())

    def reset(self) -> None:
        self._work = None
        self.background.reset()
        self._retap(has_moved=True)

    def run(self, feed: Feed, out: Floats) -> None:
        self._fir.run(feed.samples, feed.ticks, feed.start, out)

    def _taps(self) -> Floats | None:
        return self.background.descent.taps() if self.background.updates >= FEWEST_PERIODS else None
