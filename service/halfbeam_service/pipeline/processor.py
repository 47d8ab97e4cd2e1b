"""The processing thread's work, free of threads: audio and changes in, calls to the sinks out."""

import logging
import time
from collections import deque
from collections.abc import Sequence, Set
from dataclasses import asdict, replace

import numpy as np

from halfbeam import MultiExtractor, Talker
from halfbeam.limits import OUTPUT_RATE
from halfbeam_service.arrays.delays import Aligner
from halfbeam_service.pipeline.attention import Attention
from halfbeam_service.pipeline.events import Watcher
from halfbeam_service.pipeline.mending import mender_for
from halfbeam_service.pipeline.muting import MuteSwitch
from halfbeam_service.pipeline.queue import MAX_REQUESTS
from halfbeam_service.pipeline.sink import Sink, Voices
from halfbeam_service.pipeline.status import Status, initial_status
from halfbeam_service.sources.base import frames_to_block_end
from halfbeam_service.stream.changes import (
    Change,
    Everyone,
    Gap,
    Lock,
    Mute,
    Remove,
    Steer,
    Turn,
    Wake,
)
from halfbeam_service.stream.items import Alert, Audio, EndReason, Samples
from halfbeam_service.stream.setup import Setup
from halfbeam_service.wire.events import AnyEvent, WakeEvent
from halfbeam_service.wire.requests import MAIN_TARGET, MICROPHONE_TARGET

logger = logging.getLogger(__name__)

# Input between looks for events. Blocks are cut there, so that events, and the automatic gain that
# follows them, do not depend on the source's blocks. Those of a paced source divide it.
LOOK_SECONDS = 0.06
# With no event, change or reader, the status is made only this often, for the log of warnings.
STATUS_SECONDS = 1.0
LOAD_MEMORY_SECONDS = 2.0


class Processor:
    """Owns the extractor. `status` is replaced whole, never changed, so any thread may read it."""

    def __init__(self, setup: Setup, sinks: Sequence[Sink]) -> None:
        self.sinks = sinks
        self.status = initial_status(setup)
        self._rate, self._array = setup.sample_rate, setup.array
        self.extractor = MultiExtractor(
            self._array.geometry, self._rate, len(self._array.references), setup.denoise
        )
        self.extractor.steer(MAIN_TARGET, **asdict(setup.aim))
        if setup.talker_streams:
            self.extractor.also_give_talkers()
        self._attention = Attention(self.extractor, setup.aim)
        self._mend = mender_for(setup)
        self._aligner = Aligner(setup.delays)
        self._held_seconds = self._aligner.held_frames / self._rate
        self._watcher = Watcher()
        self._submitted: deque[Change] = deque(maxlen=MAX_REQUESTS)  # by the sinks
        self._denoised: frozenset[str] = frozenset()
        self._speaking: frozenset[str] = frozenset()
        self._position = self._frames = self._lost_frames = 0
        self._captured_at = time.time()  # of the sample at `_position`
        self._busy_seconds = self._audio_seconds = 0.0
        # Kept apart so that a recording's own unmute cannot lift the user's mute.
        self._switch = MuteSwitch(self._rate, setup.muted)
        self._muted_by_source = self._silent = False
        self.also_high_band(frozenset())
        for sink in sinks:
            sink.begin(self._submitted.append)
        self._set_silent(setup.muted)
        for change in setup.opening:
            self.follow(change)
        self.report()  # The first listener is told the delay before any audio has come.

    def process(self, audio: Audio) -> None:
        block = self._mend(audio.block) if self._mend else audio.block
        if self._held_seconds:  # a late channel's sound is that much older
            audio = replace(audio, doubt=audio.doubt + self._held_seconds)
        frames, muted_frames = len(block), self._switch.muted_frames(audio)
        start = 0
        while start < frames:
            until_look = frames_to_block_end(self._frames, LOOK_SECONDS, self._rate)
            stop = min(muted_frames if start < muted_frames else frames, start + until_look)
            self._set_silent(start < muted_frames or self._muted_by_source or self._switch.muted)
            self._extract(block[start:stop], audio.captured_at + start / self._rate)
            if stop - start == until_look:
                talkers = self.extractor.talkers
                self._look(self._attention.look(talkers, self._position), talkers)
                for sink in self.sinks:
                    sink.look(talkers)
                while self._submitted:
                    self.follow(self._submitted.popleft(), is_users=True)
            start = stop

    def apply(self, change: Change, queued_frames: int = 0) -> Talker | None:
        """Make the user's change; a lock returns its talker. Raises KeyError or ValueError.

        After an unmute, the `queued_frames` and all else that was captured before it stay silent.
        """
        extractor, talker, woke = self.extractor, None, None
        match change:
            case Steer(target, aim):
                extractor.steer(target, **asdict(aim))
            case Remove(target):
                extractor.remove(target)
            case Lock(target, number):
                if (talker := extractor.lock(target, talker=number)) is None:
                    return None
            case Wake():  # Even one that is refused has touched the target, and a replay must too.
                woke = self._attention.wake_up(change, self._position)
            case Turn(degrees):
                extractor.turn(degrees)
            case Everyone():
                extractor.keep_everyone(**asdict(change))
                self.status = replace(self.status, everyone=change if change.enabled else None)
            case Gap():
                self._skip(change)
            case Mute(True):
                self._switch.mute()
                self._set_silent(True)
            case Mute(False):
                self._switch.unmute(time.time(), queued_frames)
        if not isinstance(change, Mute):  # which the sinks get when it takes effect
            self._pass_on(change)
        self._attention.note(change)
        self._look(always_report=True, woke=woke)
        return talker

    def follow(self, change: Change, is_users: bool = False) -> None:
        """Make a change for which nobody waits, as that of a source or a sink."""
        if isinstance(change, Mute) and not is_users:
            self._muted_by_source = change.muted
            self._set_silent(change.muted or self._switch.is_closed)
            self.report()
        elif not isinstance(change, Remove | Lock) or change.target in self.extractor.targets:
            try:
                self.apply(change)
            except (KeyError, ValueError) as error:  # the user's targets may have taken the room
                logger.warning("Passed over the change %s: %s", change, error)

    def also_denoise(self, targets: frozenset[str]) -> None:
        """Names that are no target now take effect when they become one."""
        self._denoised = targets
        self.extractor.also_denoise(sorted(targets & self.extractor.targets.keys()))

    def also_high_band(self, keys: Set[str]) -> None:
        """These voices, and those that the sinks need, give theirs if the source has one."""
        self.extractor.also_high_band(set(keys).union(*(s.high_bands for s in self.sinks)))

    def report(self) -> Status:
        """Bring `status` up to date."""
        extractor, numbers = self.extractor, self._array.channels + self._array.references
        status = replace(
            self.status,
            load=self._busy_seconds / self._audio_seconds if self._audio_seconds else 0.0,
            muted=self._switch.muted or self._muted_by_source,
            delay_ms=extractor.delay_ms + 1000 * self._held_seconds,
            position=self._position,
            targets=extractor.targets,
            channels=dict(zip(self._array.channels, extractor.channels, strict=True)),
            talkers=tuple(extractor.talkers),
            warnings=tuple(
                Alert(each.code, each.describe(numbers), tuple(numbers[c] for c in each.channels))
                for each in extractor.warnings
            ),
            echo=extractor.echo,
            wake=self._attention.wake,
        )
        for sink in self.sinks:
            status = sink.amend(status)
        self.status = status
        return status

    def finish(self, reason: EndReason) -> None:
        if (rest := self._aligner.flush()) is not None:
            self._emit(self.extractor.process(self._array.select(rest)))
        self._emit(self.extractor.flush())
        self._look(always_report=True)
        for sink in self.sinks:
            sink.end(reason)

    def rewind(self) -> None:
        """After `finish`, take the same input again, with all that was learnt from it."""
        self.extractor.rewind()
        self._position = self._frames = 0
        self._look(always_report=True)

    def _extract(self, block: Samples, captured_at: float) -> None:
        began, seconds = time.perf_counter(), len(block) / self._rate
        if self._silent:
            # The extractor hears what the recording keeps, so that a replay adapts alike.
            block = np.zeros_like(block)
        delay = self._frames / self._rate - self.extractor.position / OUTPUT_RATE
        self._captured_at = captured_at - delay
        self._frames += len(block)
        blocks = self.extractor.process(self._array.select(self._aligner.process(block)))
        keep = LOAD_MEMORY_SECONDS / (LOAD_MEMORY_SECONDS + seconds)
        self._busy_seconds = keep * self._busy_seconds + time.perf_counter() - began
        self._audio_seconds = keep * self._audio_seconds + seconds
        self._emit(blocks)
        self._pass_on(Audio(block, captured_at))

    def _emit(self, blocks: dict[str, Samples]) -> None:
        if not (samples := len(blocks[MICROPHONE_TARGET])):
            return
        if self._silent:  # the filters still ring with what came before
            blocks = {name: np.zeros_like(block) for name, block in blocks.items()}
        voices = Voices(blocks, samples, self._position, self._captured_at, self._speaking)
        for sink in self.sinks:
            sink.voices(voices)
        self._position += samples
        self._captured_at += samples / OUTPUT_RATE

    def _pass_on(self, item: Audio | Change) -> None:
        for sink in self.sinks:
            sink.input(item)

    def _set_silent(self, silent: bool) -> None:
        if silent != self._silent:
            self._silent = silent
            self._pass_on(Mute(silent))

    def _skip(self, gap: Gap) -> None:
        # Rounding the total, not each gap, keeps the position from drifting.
        self._lost_frames += gap.frames
        gaps, lost = self.status.gaps, self.status.lost_samples
        samples = round(self._lost_frames * OUTPUT_RATE / self._rate) - sum(lost.values())
        if not samples:
            return
        self._position += samples
        self._captured_at += samples / OUTPUT_RATE
        self.status = replace(
            self.status,
            gaps={**gaps, gap.reason: gaps[gap.reason] + 1},
            lost_samples={**lost, gap.reason: lost[gap.reason] + samples},
        )
        for sink in self.sinks:
            sink.gap(samples, gap.reason)

    def _look(
        self,
        always_report: bool,
        talkers: Sequence[Talker] | None = None,
        woke: WakeEvent | None = None,
    ) -> None:
        """Tell of events. The status shows each by the time that a sink hears of it."""
        targets, now = self.extractor.targets, (self._position, self._captured_at)
        events: list[AnyEvent] = [
            *self._watcher.targets(targets, now),
            *self._watcher.talkers(talkers or self.extractor.talkers, now),
            *([woke] if woke else []),
        ]
        are_others = targets.keys() != self.status.targets.keys()
        is_due = self._position - self.status.position >= STATUS_SECONDS * OUTPUT_RATE
        if not (events or are_others or is_due or always_report):
            return
        self._speaking = frozenset(name for name in targets if targets[name].speaking)
        if self._denoised:
            self.also_denoise(self._denoised)
        self.report()
        for event in events:
            for sink in self.sinks:
                sink.event(event)
