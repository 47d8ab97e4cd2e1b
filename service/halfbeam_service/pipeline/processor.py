"""The processing thread's work, free of threads: items in, calls to the sink out."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Protocol

import numpy as np

from halfbeam import Aim, ChannelHealth, MultiExtractor, SoundMap, Talker, TargetState
from halfbeam.limits import OUTPUT_RATE
from halfbeam_service.arrays import Array
from halfbeam_service.pipeline.alerts import WarningLog
from halfbeam_service.pipeline.events import TalkerWatcher, TargetWatcher
from halfbeam_service.pipeline.muting import MuteSwitch
from halfbeam_service.pipeline.reports import RecordingStatus, Sink, Status
from halfbeam_service.sources.base import (
    MAIN_TARGET,
    Alert,
    Audio,
    Change,
    EndReason,
    Everyone,
    Gap,
    Lock,
    Mute,
    Remove,
    Samples,
    Steer,
    Turn,
    frames_to_block_end,
)

logger = logging.getLogger(__name__)

# Input between looks at the engine. Blocks are cut there, so that events, and the automatic gain
# that follows them, do not depend on the source's blocks. Those of a paced source divide it.
REPORT_SECONDS = 0.06
LOAD_MEMORY_SECONDS = 2.0


class Recorder(Protocol):
    def record(self, item: Audio | Change) -> None:
        """Take all that affects the output, in order."""

    @property
    def status(self) -> RecordingStatus: ...

    @property
    def warnings(self) -> Sequence[Alert]:
        """The recorder logs these itself."""


class Watched(Protocol):
    @property
    def warnings(self) -> Sequence[Alert]: ...


@dataclass(frozen=True)
class Surroundings:
    """What a pipeline serves or watches beside its sink. All are used on the processing thread."""

    recorder: Recorder | None = None
    # Is given the main target's voice.
    tap: Callable[[Samples], None] | None = None
    # Their warnings join the engine's.
    watched: Sequence[Watched] = ()
    # Is given each block of the source, and returns the block to use.
    mend: Callable[[Samples], Samples] | None = None
    log_warnings: bool = True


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
    """Owns the extractor. `status` is replaced whole, never changed, so any thread may read it."""

    def __init__(
        self,
        sample_rate: int,
        array: Array,
        aim: Aim,
        sink: Sink,
        surroundings: Surroundings | None = None,
        *,
        denoise: bool = False,
    ) -> None:
        self._sample_rate = sample_rate
        self._array = array
        self._sink = sink
        self._around = surroundings or Surroundings()
        self._extractor = MultiExtractor(
            array.positions, sample_rate, references=len(array.references), denoise=denoise
        )
        self._extractor.steer(MAIN_TARGET, **asdict(aim))
        self._targets, self._talkers = TargetWatcher(), TalkerWatcher()
        self._log = WarningLog()
        self._denoised: frozenset[str] = frozenset()
        self._position = 0
        self._frames = 0
        self._lost_frames = 0
        self._captured_at = time.time()  # of the sample at `_position`
        self._busy_seconds = self._audio_seconds = 0.0
        # Kept apart so that a recording's own unmute cannot lift the user's mute.
        self._switch = MuteSwitch(sample_rate, muted=False)
        self._muted_by_source = False
        self._silent = False
        self.status = replace(initial_status(array, aim, self._extractor.delay_ms), denoise=denoise)

    def process(self, audio: Audio) -> None:
        if self._around.mend:
            audio = replace(audio, block=self._around.mend(audio.block))
        frames, muted_frames = len(audio.block), self._switch.muted_frames(audio)
        start = 0
        while start < frames:
            until_report = frames_to_block_end(self._frames, REPORT_SECONDS, self._sample_rate)
            stop = min(muted_frames if start < muted_frames else frames, start + until_report)
            self._set_silent(start < muted_frames or self._muted_by_source)
            captured_at = audio.captured_at + start / self._sample_rate
            self._extract(Audio(audio.block[start:stop], captured_at))
            if stop - start == until_report:
                self._report()
            start = stop

    def apply(self, change: Change) -> None:
        """Follow a change that came from the source."""
        try:
            match change:
                case Gap():
                    self._skip(change)
                case Mute(muted):
                    self._muted_by_source = muted
                    self._set_silent(muted or self._switch.is_closed)
                    self._report()
                case Remove(target) if target in self._extractor.targets:
                    self.remove(target)
                case Lock(target) if target in self._extractor.targets:
                    self.lock(target)
                case Steer(target, aim):
                    self.steer(target, aim)
                case Turn(degrees):
                    self.turn(degrees)
                case Everyone():
                    self.keep_everyone(change)
        except ValueError as error:  # the user's own targets may have taken the room
            logger.warning("Passed over the recorded change %s: %s", change, error)

    def steer(self, target: str, aim: Aim) -> None:
        self._extractor.steer(target, **asdict(aim))
        self._changed(Steer(target, aim))

    def remove(self, target: str) -> None:
        self._extractor.remove(target)
        self._changed(Remove(target))

    def lock(self, target: str) -> Talker | None:
        talker = self._extractor.lock(target)
        if talker is not None:
            self._changed(Lock(target))
        return talker

    def turn(self, degrees: float) -> None:
        self._extractor.turn(degrees)
        self._changed(Turn(degrees))

    def keep_everyone(self, everyone: Everyone) -> None:
        self._extractor.keep_everyone(**asdict(everyone))
        self.status = replace(self.status, everyone=everyone if everyone.enabled else None)
        self._changed(everyone)

    def also_denoise(self, targets: frozenset[str]) -> None:
        """Names that are no target now take effect when they become one."""
        self._denoised = targets
        self._extractor.also_denoise(sorted(targets & self._extractor.targets.keys()))

    def mute(self) -> None:
        self._switch.mute()
        self._set_silent(True)
        self._report()

    def unmute(self, now: float, queued_frames: int) -> None:
        self._switch.unmute(now, queued_frames)
        self._report()

    def sound_map(self) -> SoundMap:
        return self._extractor.sound_map()

    def finish(self, reason: EndReason) -> None:
        self._emit(self._extractor.flush())
        self._report()
        self._sink.end(reason)

    def rewind(self) -> None:
        """After `finish`, take the same input again, with all that was learnt from it."""
        self._extractor.rewind()
        self._position = self._frames = 0
        self._report()

    def _extract(self, audio: Audio) -> None:
        began = time.perf_counter()
        if self._silent:
            # The extractor hears what the recording keeps, so that a replay adapts alike.
            audio = Audio(np.zeros_like(audio.block), audio.captured_at)
        delay = self._frames / self._sample_rate - self._extractor.position / OUTPUT_RATE
        self._captured_at = audio.captured_at - delay
        self._frames += len(audio.block)
        voices = self._extractor.process(self._array.select(audio.block))
        self._count_load(time.perf_counter() - began, len(audio.block) / self._sample_rate)
        self._emit(voices)
        self._record(audio)

    def _emit(self, voices: dict[str, Samples]) -> None:
        samples = len(voices["microphone"])
        if not samples:
            return
        if self._silent:  # the filters still ring with what came before
            voices = {name: np.zeros_like(voice) for name, voice in voices.items()}
        self._sink.voices(voices, self._position, self._captured_at)
        if self._around.tap:
            self._around.tap(voices.get(MAIN_TARGET, np.zeros(samples, np.float32)))
        self._position += samples
        self._captured_at += samples / OUTPUT_RATE

    def _set_silent(self, silent: bool) -> None:
        if silent != self._silent:
            self._silent = silent
            self._record(Mute(silent))

    def _record(self, item: Audio | Change) -> None:
        if self._around.recorder:
            self._around.recorder.record(item)

    def _changed(self, change: Change) -> None:
        self._record(change)
        self._report()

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
        extractor, recorder, before = self._extractor, self._around.recorder, self.status.targets
        self.status = replace(
            self.status,
            load=self._busy_seconds / self._audio_seconds if self._audio_seconds else 0.0,
            muted=self._switch.muted or self._muted_by_source,
            delay_ms=extractor.delay_ms,
            position=self._position,
            targets=extractor.targets,
            channels=dict(zip(self._array.channels, extractor.channels, strict=True)),
            talkers=tuple(extractor.talkers),
            warnings=self._warnings(),
            recording=recorder.status if recorder else None,
            echo=extractor.echo,
        )
        self._tell_of_targets(before)
        for event in self._talkers.events(self.status.talkers, self._position, self._captured_at):
            self._sink.talker_event(event)

    def _tell_of_targets(self, before: Mapping[str, TargetState]) -> None:
        targets = self.status.targets
        if self._denoised and targets.keys() != before.keys():
            self.also_denoise(self._denoised)
        for name in before:
            if name not in targets:
                self._targets.forget(name)
                self._sink.target_removed(name)
        for event in self._targets.events(targets, self._position, self._captured_at):
            self._sink.target_event(event)

    def _warnings(self) -> tuple[Alert, ...]:
        numbers = self._array.channels + self._array.references
        alerts = [
            Alert(notice.code, notice.describe(numbers), tuple(numbers[c] for c in notice.channels))
            for notice in self._extractor.warnings
        ]
        alerts += [alert for part in self._around.watched for alert in part.warnings]
        if self._around.log_warnings:
            self._log.update(alerts, self._position / OUTPUT_RATE)
        recorder = self._around.recorder
        return (*alerts, *(recorder.warnings if recorder else ()))
