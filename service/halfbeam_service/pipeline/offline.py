"""A recording run through the live path's processor, with no threads and no clock."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, field

from halfbeam import Aim, TargetState
from halfbeam_service.arrays import Array
from halfbeam_service.pipeline.processor import REPORT_SECONDS, Processor, Surroundings
from halfbeam_service.pipeline.reports import Status, TalkerEvent, TargetEvent
from halfbeam_service.sources.base import (
    MAIN_TARGET,
    Alert,
    Audio,
    Change,
    EndReason,
    GapReason,
    Samples,
)
from halfbeam_service.sources.replay import Reader, Script, read_with_changes

# Short enough to notice a channel that fails for a moment.
BLOCK_SECONDS = 2 * REPORT_SECONDS

# Takes each target's next samples, and the names of the targets that are speaking.
Output = Callable[[Mapping[str, Samples], Set[str]], None]


@dataclass
class Summary:
    """What happened to the main target and to the channels."""

    first_found: TargetState | None = None
    last_seen: TargetState | None = None
    # Seconds for each (channel number, state) that was not "ok".
    faults: dict[tuple[int, str], float] = field(default_factory=lambda: defaultdict(float))
    # Each warning as it was last worded, by its code and channels.
    warnings: dict[tuple[str, tuple[int, ...]], Alert] = field(default_factory=dict)
    final_warnings: Sequence[Alert] = ()
    lost_samples: int = 0
    samples: int = 0  # of output

    def note(self, status: Status, seconds: float) -> None:
        for channel, health in status.channels.items():
            if health.state != "ok":
                self.faults[channel, health.state] += seconds
        self.warnings.update({(alert.code, alert.channels): alert for alert in status.warnings})
        self.final_warnings = status.warnings


class OfflineRun:
    """Passes over a recording. `advance` is given the count of frames done."""

    def __init__(
        self,
        reader: Reader,
        array: Array,
        aim: Aim,
        advance: Callable[[int], None],
        *,
        denoise: bool = False,
        mend: Callable[[Samples], Samples] | None = None,
    ) -> None:
        self._reader = reader
        self._advance = advance
        self._sink = _Sink()
        surroundings = Surroundings(mend=mend, log_warnings=False)
        self._processor = Processor(
            reader.sample_rate, array, aim, self._sink, surroundings, denoise=denoise
        )

    def play(self, script: Script, output: Output | None) -> Summary:
        summary = Summary()
        self._sink.output, self._sink.summary = output, summary
        rate = self._reader.sample_rate
        for item in read_with_changes(self._reader, script, round(BLOCK_SECONDS * rate)):
            if isinstance(item, Change):
                self._processor.apply(item)
            else:
                self._processor.process(Audio(item, captured_at=0.0))
                summary.note(self._processor.status, len(item) / rate)
                self._advance(len(item))
        self._processor.finish("source_ended")
        return summary

    def rewind(self, undo: Sequence[Change]) -> None:
        """Go back to the start, with all that was learnt."""
        self._reader.rewind()
        self._processor.rewind()
        for change in undo:
            self._processor.apply(change)


class _Sink:
    def __init__(self) -> None:
        self.output: Output | None = None
        self.summary = Summary()
        self._speaking: set[str] = set()

    def voices(self, voices: Mapping[str, Samples], position: int, captured_at: float) -> None:
        self.summary.samples += len(voices["microphone"])
        if self.output:
            self.output(voices, self._speaking)

    def gap(self, samples: int, reason: GapReason) -> None:
        self.summary.lost_samples += samples

    def target_event(self, event: TargetEvent) -> None:
        (self._speaking.add if event.state.speaking else self._speaking.discard)(event.target)
        if event.target == MAIN_TARGET and event.state.azimuth is not None:
            self.summary.first_found = self.summary.first_found or event.state
            self.summary.last_seen = event.state

    def talker_event(self, event: TalkerEvent) -> None:
        pass

    def target_removed(self, target: str) -> None:
        self._speaking.discard(target)

    def end(self, reason: EndReason) -> None:
        pass

    def failed(self, error: BaseException) -> None:
        raise error
