"""A recording run through the live path's processor, with no threads and no clock."""

import cmath
import math
from collections import defaultdict
from collections.abc import Callable, Sequence

from halfbeam_service.pipeline.processor import LOOK_SECONDS, Processor
from halfbeam_service.pipeline.sink import Sink, Voices
from halfbeam_service.pipeline.status import Status
from halfbeam_service.sources.replay import Reader, read_with_changes
from halfbeam_service.stream.changes import Change, GapReason, Script
from halfbeam_service.stream.items import Alert, Audio
from halfbeam_service.wire.events import AnyEvent, Event
from halfbeam_service.wire.requests import MAIN_TARGET

# Short enough to notice a channel that fails for a moment.
BLOCK_SECONDS = 2 * LOOK_SECONDS


class Summary(Sink):
    """What happened to the targets and to the channels."""

    def __init__(self) -> None:
        self.first_found: Event | None = None
        self.last_seen: Event | None = None
        # Seconds for each (channel number, state) that was not "ok".
        self.faults: dict[tuple[int, str], float] = defaultdict(float)
        # Each warning as it was last worded, by its code and channels.
        self.warnings: dict[tuple[str, tuple[int, ...]], Alert] = {}
        self.final_warnings: Sequence[Alert] = ()
        self.samples = self.lost_samples = 0  # of output
        self._headings: dict[str, complex] = defaultdict(complex)

    @property
    def azimuths(self) -> dict[str, float]:
        """Each target's mean over the time in which it spoke."""
        return {name: math.degrees(cmath.phase(sum_)) for name, sum_ in self._headings.items()}

    def note(self, status: Status, seconds: float) -> None:
        for name, target in status.targets.items():
            if target.azimuth is not None:
                weight = seconds if target.speaking else 1e-9  # in case no speech is seen here
                self._headings[name] += cmath.rect(weight, math.radians(target.azimuth))
        for channel, health in status.channels.items():
            if health.state != "ok":
                self.faults[channel, health.state] += seconds
        self.warnings.update({(alert.code, alert.channels): alert for alert in status.warnings})
        self.final_warnings = status.warnings

    def voices(self, voices: Voices) -> None:
        self.samples += voices.samples

    def gap(self, samples: int, reason: GapReason) -> None:
        self.lost_samples += samples

    def event(self, event: AnyEvent) -> None:
        if isinstance(event, Event) and event.target == MAIN_TARGET and event.azimuth is not None:
            self.first_found, self.last_seen = self.first_found or event, event


def run_file(
    reader: Reader, processor: Processor, script: Script, advance: Callable[[int], None]
) -> Summary:
    """One pass. `advance` is given each count of frames done. Time counts from the start."""
    summary, sinks, rate = Summary(), processor.sinks, reader.sample_rate
    processor.sinks, frames = [*sinks, summary], 0
    for item in read_with_changes(reader, script, round(BLOCK_SECONDS * rate)):
        if isinstance(item, Change):
            processor.follow(item)
        else:
            processor.process(Audio(item, captured_at=frames / rate))
            summary.note(processor.report(), len(item) / rate)
            advance(len(item))
            frames += len(item)
    processor.finish("source_ended")
    processor.sinks = sinks
    return summary
