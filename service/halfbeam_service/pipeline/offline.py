"""A recording run through the live path's processor, with no threads and no clock."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from halfbeam import Aim, TargetState
from halfbeam_service.arrays import Array
from halfbeam_service.pipeline.processor import Processor
from halfbeam_service.pipeline.reports import TalkerEvent, TargetEvent
from halfbeam_service.sources.base import MAIN_TARGET, Audio, Change, EndReason, GapReason, Samples
from halfbeam_service.sources.replay import Reader, Script, read_with_changes

# Short enough to notice a channel that fails for a moment.
BLOCK_SECONDS = 0.125


@dataclass
class Summary:
    """What happened to the main target and to the channels."""

    first_found: TargetState | None = None
    last_seen: TargetState | None = None
    # Seconds for each (channel number, state) that was not "ok".
    faults: dict[tuple[int, str], float] = field(default_factory=lambda: defaultdict(float))
    lost_samples: int = 0


def extract_offline(
    reader: Reader,
    array: Array,
    aim: Aim,
    script: Script,
    write: Callable[[Samples], None],
    advance: Callable[[int], None],
) -> Summary:
    """Pass the main target's voice to `write`, and the count of frames done to `advance`."""
    summary = Summary()
    processor = Processor(reader.sample_rate, array, aim, _Sink(write, summary))
    for item in read_with_changes(reader, script, round(BLOCK_SECONDS * reader.sample_rate)):
        if isinstance(item, Change):
            processor.apply(item)
            continue
        processor.process(Audio(item, captured_at=0.0))
        for channel, health in processor.status.channels.items():
            if health.state != "ok":
                summary.faults[channel, health.state] += len(item) / reader.sample_rate
        advance(len(item))
    processor.finish("source_ended")
    return summary


@dataclass
class _Sink:
    write: Callable[[Samples], None]
    summary: Summary

    def voices(self, voices: Mapping[str, Samples], position: int, captured_at: float) -> None:
        # Silence while the main target is removed keeps the output as long as the input.
        self.write(voices.get(MAIN_TARGET, np.zeros_like(voices["microphone"])))

    def gap(self, samples: int, reason: GapReason) -> None:
        self.summary.lost_samples += samples

    def target_event(self, event: TargetEvent) -> None:
        if event.target == MAIN_TARGET and event.state.azimuth is not None:
            self.summary.first_found = self.summary.first_found or event.state
            self.summary.last_seen = event.state

    def talker_event(self, event: TalkerEvent) -> None:
        pass

    def target_removed(self, target: str) -> None:
        pass

    def end(self, reason: EndReason) -> None:
        pass

    def failed(self, error: BaseException) -> None:
        raise error
