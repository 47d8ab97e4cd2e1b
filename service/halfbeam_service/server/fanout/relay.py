"""The pipeline's sink: carries its output from the processing thread to the event loop."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterator, Mapping, Set
from concurrent.futures import CancelledError, Future
from dataclasses import asdict
from typing import cast

from halfbeam import Talker, TargetState
from halfbeam.limits import OUTPUT_RATE
from halfbeam_service.pipeline import Pipeline, reports
from halfbeam_service.server.fanout.hub import Hub
from halfbeam_service.sources.base import EndReason, GapReason, Samples
from halfbeam_service.wire.events import Event, EventType, TalkerEvent, TalkerEventType
from halfbeam_service.wire.requests import MICROPHONE_TARGET

CHECKPOINT_SAMPLES = OUTPUT_RATE // 2
# With this much on its way to a loop that is held up, listeners get a gap.
MAX_UNDELIVERED_SAMPLES = 2 * OUTPUT_RATE


class Relay:
    """Made on the event loop, which is also where `on_end` and `on_failure` are called."""

    def __init__(
        self,
        pipeline: Pipeline,
        hub: Hub,
        on_end: Callable[[EndReason], None],
        on_failure: Callable[[BaseException], None],
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._pipeline = pipeline
        self._hub = hub
        self._on_end = on_end
        self._on_failure = on_failure
        self._checkpoint: Future[None] | None = None
        self._next_checkpoint = 0
        self._posted = self._delivered = 0  # samples; each is written by one thread
        self._is_dropping = False
        self._known_targets = dict(pipeline.status().targets)
        self._speaking: frozenset[str] = frozenset()
        self._stream_epoch = time.time()

    def voices(self, voices: Mapping[str, Samples], position: int, captured_at: float) -> None:
        self._hub.position = position + len(voices[MICROPHONE_TARGET])
        self._stream_epoch = captured_at - position / OUTPUT_RATE
        if not self._hub.listeners:
            return
        if self._posted - self._delivered > MAX_UNDELIVERED_SAMPLES:
            self._is_dropping = True
            return
        self._end_dropping(position)
        self._posted += len(voices[MICROPHONE_TARGET])
        self._post(self._deliver, voices, position, self._speaking)
        if position >= self._next_checkpoint and not self._pipeline.source.paced:
            self._next_checkpoint = position + CHECKPOINT_SAMPLES
            self._pass_checkpoint()

    def gap(self, samples: int, reason: GapReason) -> None:
        self._end_dropping(self._hub.position)
        self._hub.position += samples
        self._post(self._hub.gap, self._hub.position, reason)

    def target_event(self, event: reports.TargetEvent) -> None:
        self._known_targets[event.target] = event.state
        self._note_speaking()
        kind: EventType = event.kind
        if kind == "speaking" and not event.state.speaking:
            kind = "silent"
        if self._hub.subscribers:
            message = describe(kind, event.target, event.state, event.position, event.captured_at)
            self._post(self._hub.event, message)

    def talker_event(self, event: reports.TalkerEvent) -> None:
        if self._hub.subscribers:
            kind = cast(TalkerEventType, f"talker_{event.kind}")
            message = describe_talker(kind, event.talker, event.position, event.captured_at)
            self._post(self._hub.event, message)

    def target_removed(self, target: str) -> None:
        state = self._known_targets.pop(target, TargetState(None, 0.0, None, True, False))
        self._note_speaking()
        self._post(self._hub.event, describe("removed", target, state, *self._now()))

    def end(self, reason: EndReason) -> None:
        self._end_dropping(self._hub.position)
        self._post(self._on_end, reason)

    def failed(self, error: BaseException) -> None:
        self._post(self._on_failure, error)

    def describe_present(self) -> Iterator[Event | TalkerEvent]:
        """What a new subscriber is told first."""
        status, now = self._pipeline.status(), self._now()
        for name, state in status.targets.items():
            yield describe("present", name, state, *now)
        for talker in status.talkers:
            yield describe_talker("talker_present", talker, *now)

    def _deliver(self, voices: Mapping[str, Samples], position: int, speaking: Set[str]) -> None:
        self._delivered += len(voices[MICROPHONE_TARGET])
        self._hub.voices(voices, position, speaking)

    def _end_dropping(self, position: int) -> None:
        if self._is_dropping:
            self._is_dropping = False
            self._post(self._hub.gap, position, "slow_client")

    def _now(self) -> tuple[int, float]:
        """The end of the stream so far, and when it was captured. Any thread may call this."""
        position = self._hub.position
        return position, self._stream_epoch + position / OUTPUT_RATE

    def _note_speaking(self) -> None:
        targets = self._known_targets
        self._speaking = frozenset(name for name in targets if targets[name].speaking)

    def _post(self, callback: Callable[..., None], *arguments: object) -> None:
        with contextlib.suppress(RuntimeError):  # The loop has closed, and nobody is left.
            self._loop.call_soon_threadsafe(self._call, callback, arguments)

    def _call(self, callback: Callable[..., None], arguments: tuple[object, ...]) -> None:
        try:
            callback(*arguments)
        except Exception as error:  # The loop would only log it, and listeners would hear nothing.
            self._on_failure(error)

    def _pass_checkpoint(self) -> None:
        """Slow a source that is not live for the listeners: wait for the previous checkpoint."""
        with contextlib.suppress(CancelledError, RuntimeError):
            if self._checkpoint is not None:
                self._checkpoint.result()
            wait = self._hub.wait_for_listeners()
            self._checkpoint = asyncio.run_coroutine_threadsafe(wait, self._loop)


def describe(kind: EventType, target: str, state: TargetState, position: int, at: float) -> Event:
    return Event(type=kind, target=target, position=position, time=at, **asdict(state))


def describe_talker(kind: TalkerEventType, talker: Talker, position: int, at: float) -> TalkerEvent:
    return TalkerEvent(type=kind, position=position, time=at, **asdict(talker))
