"""The processing thread's work, free of threads: items in, calls to the sink out."""

import logging
import time
from collections.abc import Callable
from dataclasses import asdict, replace

import numpy as np

from halfbeam import Aim, ChannelHealth, MultiExtractor, SoundMap, TargetState
from halfbeam.limits import OUTPUT_RATE
from halfbeam_service.arrays import Array
from halfbeam_service.pipeline.events import TargetWatcher
from halfbeam_service.pipeline.reports import Sink, Status
from halfbeam_service.sources.base import (
    MAIN_TARGET,
    Audio,
    Change,
    EndReason,
    Gap,
    Mute,
    Remove,
    Samples,
    Steer,
)

logger = logging.getLogger(__name__)

# Samples between looks at the targets and channels. They change every 128 ms.
REPORT_EVERY = OUTPUT_RATE * 64 // 1000
LOAD_MEMORY_SECONDS = 2.0


def initial_status(array: Array, aim: Aim, delay_ms: float) -> Status:
    return Status(
        state="starting",
        ready=False,
        load=0.0,
        muted=False,
        delay_ms=delay_ms,
        position=0,
        targets={MAIN_TARGET: TargetState(**asdict(aim), speaking=False)},
        channels=dict.fromkeys(array.channels, ChannelHealth(level_dbfs=-120.0, state="ok")),
        gaps={"capture_overflow": 0, "device_lost": 0},
        lost_samples={"capture_overflow": 0, "device_lost": 0},
    )


class Processor:
    """Owns the extractor. All that affects the output also goes to `record`, in order.

    `status` is replaced whole, never changed, so any thread may read it.
    """

    def __init__(
        self,
        sample_rate: int,
        array: Array,
        aim: Aim,
        sink: Sink,
        record: Callable[[Audio | Change], None],
    ) -> None:
        self._sample_rate = sample_rate
        self._array = array
        self._sink = sink
        self._record = record
        self._extractor = MultiExtractor(array.positions, sample_rate)
        self._extractor.steer(MAIN_TARGET, **asdict(aim))
        self._watcher = TargetWatcher()
        self._position = 0
        self._next_report = 0
        self._frames = 0
        self._lost_frames = 0
        self._captured_at = time.time()  # of the sample at `_position`
        self._busy_seconds = self._audio_seconds = 0.0
        # Kept apart so that a recording's own unmute cannot lift the user's mute.
        self._muted_by_user = self._muted_by_source = False
        self.status = initial_status(array, aim, self._extractor.delay_ms)

    @property
    def _muted(self) -> bool:
        return self._muted_by_user or self._muted_by_source

    def process(self, audio: Audio) -> None:
        began = time.perf_counter()
        if self._muted:
            # The extractor hears what the recording keeps, so that a replay adapts alike.
            audio = Audio(np.zeros_like(audio.block), audio.captured_at)
        held_back = self._frames / self._sample_rate - self._extractor.position / OUTPUT_RATE
        self._captured_at = audio.captured_at - held_back
        self._frames += len(audio.block)
        voices = self._extractor.process(self._array.select(audio.block))
        self._count_load(time.perf_counter() - began, len(audio.block) / self._sample_rate)
        self._emit(voices)
        self._record(audio)
        if self._position >= self._next_report:
            self._report()

    def apply(self, change: Change) -> None:
        """Follow a change that came from the source."""
        match change:
            case Gap():
                self._skip(change)
            case Mute(muted):
                self._muted_by_source = muted
                self.mute(self._muted_by_user)
            case Remove(target) if target in self._extractor.targets:
                self.remove(target)
            case Steer(target, aim):
                try:
                    self.steer(target, aim)
                except ValueError as error:  # the user's own targets may have taken the room
                    logger.warning("Left out the recorded target %r: %s", target, error)

    def steer(self, target: str, aim: Aim) -> None:
        self._extractor.steer(target, **asdict(aim))
        self._record(Steer(target, aim))
        self._report()

    def remove(self, target: str) -> None:
        self._extractor.remove(target)
        self._record(Remove(target))
        self._watcher.forget(target)
        self._report()
        self._sink.target_removed(target)

    def mute(self, muted: bool) -> None:
        self._muted_by_user = muted
        if self._muted != self.status.muted:
            self._record(Mute(self._muted))
            self._report()

    def sound_map(self) -> SoundMap:
        return self._extractor.sound_map()

    def finish(self, reason: EndReason) -> None:
        self._emit(self._extractor.flush())
        self.status = replace(self.status, position=self._position)
        self._sink.end(reason)

    def _emit(self, voices: dict[str, Samples]) -> None:
        samples = len(voices["microphone"])
        if not samples:
            return
        if self._muted:  # the filters still ring with what came before
            voices = {name: np.zeros_like(voice) for name, voice in voices.items()}
        self._sink.voices(voices, self._position, self._captured_at)
        self._position += samples
        self._captured_at += samples / OUTPUT_RATE

    def _skip(self, gap: Gap) -> None:
        self._record(gap)
        # Rounding the total, not each gap, keeps the position from drifting.
        self._lost_frames += gap.frames
        gaps, lost = self.status.gaps, self.status.lost_samples
        samples = round(self._lost_frames * OUTPUT_RATE / self._sample_rate) - sum(lost.values())
        if not samples:
            return
        self._position += samples
        self._captured_at += samples / OUTPUT_RATE
        self.status = replace(
            self.status,
            position=self._position,
            gaps={**gaps, gap.reason: gaps[gap.reason] + 1},
            lost_samples={**lost, gap.reason: lost[gap.reason] + samples},
        )
        self._sink.gap(samples, gap.reason)

    def _count_load(self, busy_seconds: float, audio_seconds: float) -> None:
        keep = LOAD_MEMORY_SECONDS / (LOAD_MEMORY_SECONDS + audio_seconds)
        self._busy_seconds = keep * self._busy_seconds + busy_seconds
        self._audio_seconds = keep * self._audio_seconds + audio_seconds

    def _report(self) -> None:
        self._next_report = self._position + REPORT_EVERY
        self.status = replace(
            self.status,
            load=self._busy_seconds / self._audio_seconds if self._audio_seconds else 0.0,
            muted=self._muted,
            position=self._position,
            targets=dict(self._extractor.targets),
            channels=dict(zip(self._array.channels, self._extractor.channels, strict=True)),
        )
        for event in self._watcher.events(self.status.targets, self._position, self._captured_at):
            self._sink.target_event(event)
