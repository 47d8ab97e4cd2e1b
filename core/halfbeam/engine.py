"""The whole method. Samples pass through `_filter`, and each period through the `SCHEDULE`.

samples:  microphones ─→ front end ─────────────→ half-length FIR ─→ mix ─→ (denoise) ─→ voice
                            │                            ↑            ↑
periods:                    └→ Period ─→ talkers ─→ weights ─→ step   └─ selection(aim, talkers)
"""

from collections.abc import Callable

from halfbeam.analysis.analyser import Analyser
from halfbeam.analysis.period import Period
from halfbeam.beamformer.fir import SPAN
from halfbeam.framing import PERIOD, TICK
from halfbeam.frontend.chain import Frontend
from halfbeam.frontend.intake import PAST
from halfbeam.kernels.jit import Doubles, Floats
from halfbeam.outputs import Outputs
from halfbeam.render.filtering import Span
from halfbeam.targets import Targets
from halfbeam.tracking.activity import VoiceActivity
from halfbeam.tracking.tracker import Tracker


class Engine:
    def __init__(
        self, positions: Doubles | int, sample_rate: int, references: int = 0, denoise: bool = False
    ) -> None:
        """positions (mics, 3), or a count if they are unknown."""
        self.frontend = Frontend(positions, sample_rate, references)
        self.array = self.frontend.array
        self.analyser = Analyser(self.array)
        self.tracker = Tracker(self.array.space, VoiceActivity(self.analyser.scan))
        self.targets = Targets(self.array, self.tracker, not self.frontend.has_positions)
        self.outputs = Outputs(self.frontend, self.targets, denoise)
        self.period: Period | None = None
        """The last one, unless it was silent."""
        self.observer: Callable[[Engine], None] | None = None
        """Called after each update. The locator and training look in through it."""
        self._span, self._next = Span(self.array.mics), 0

    def calibrate(self) -> None:
        self.frontend.end_period()
        if change := self.frontend.follow_calibration():
            self.analyser.scan.make_beams()
            self.tracker.follow_microphones(change.has_moved)
            self.targets.change_microphones(*change)

    def track(self) -> None:
        period = self.period = self.analyser.analyse(self.frontend.sound, self.frontend.echo_share)
        self.tracker.update(period)
        if period and not self.array.fits_geometry:
            self.tracker.listen_anywhere(period)
        self.targets.select()
        self.frontend.dereverberator.caution = self.targets.care_for_tones()
        self.outputs.update()

    def learn(self) -> None:
        self.targets.learn(self.period)

    def step(self) -> None:
        self.targets.step()
        if self.observer:
            self.observer(self)

    # The sample of a period at which each stage runs. The first ends the period, and the others
    # work on it early in the next, a tick apart, so that no short block has to wait for them all.
    SCHEDULE = (PERIOD, calibrate), (TICK, track), (2 * TICK, learn), (3 * TICK, step)

    def run(self, block: Floats) -> dict[str, Floats]:
        """A checked block -> the voices, late by `outputs.delay`."""
        intake = self.frontend.intake
        self.outputs.open(intake.resampler.ready(len(block)))
        for start, stop in intake.take(block):
            while start < stop:
                due, stage = self.SCHEDULE[self._next]
                end = min(stop, start - start % TICK + SPAN, due)
                self._filter(start, end)
                if end == due:
                    stage(self)
                    self._next = (self._next + 1) % len(self.SCHEDULE)
                start = end
        return self.outputs.voices

    def _filter(self, start: int, stop: int) -> None:
        self.frontend.run(start, stop)
        self._span.update(self.frontend.dry, PAST + start, PAST + stop, self.array.in_use)
        self.outputs.add(self._span)

    def rewind(self) -> None:
        """Forget the samples, and keep what was learnt from them."""
        for _, stage in self.SCHEDULE[self._next or len(self.SCHEDULE) :]:
            stage(self)
        self._span, self._next = Span(self.array.mics), 0
        for part in self.frontend, self.targets, self.outputs:
            part.rewind()
