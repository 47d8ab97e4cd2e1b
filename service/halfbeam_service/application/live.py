"""Runs an open source through the pipeline, to the server and the other sinks."""

import atexit
import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from halfbeam.limits import FULL_RATE
from halfbeam_service.application.opening import Opened
from halfbeam_service.audio.delivery import Delivery
from halfbeam_service.audio.gain import GainSetting
from halfbeam_service.logs import log_in_background
from halfbeam_service.pipeline.sink import Sink, Voices
from halfbeam_service.pipeline.status import Status
from halfbeam_service.pipeline.threads import Pipeline
from halfbeam_service.recording.recorder import Recorder
from halfbeam_service.recording.state import StateFile
from halfbeam_service.server.run import run
from halfbeam_service.server.settings import ServerSettings
from halfbeam_service.sound_server import VirtualMicrophone, WithPlayback
from halfbeam_service.wake import WakeSink, load_words
from halfbeam_service.wire.requests import MAIN_TARGET


@dataclass(frozen=True)
class Live:
    """What only a live run has. Each is named after its flag."""

    playback: bool = False  # what this computer plays becomes the source's last channels
    virtual_mic: bool = False
    record: Path | None = None
    wait_for_client: bool = False
    muted: bool = False
    gain: GainSetting = 0.0  # of the virtual microphone
    record_minutes: float | None = None
    record_channels: str | None = None
    state: Path | None = None
    wake_word: Sequence[str] | None = None


def serve(opened: Opened, settings: ServerSettings, live: Live) -> None:
    """Call it on the main thread. Raises InputError, or SystemExit(1) if anything was lost."""
    source, setup = opened.source, replace(opened.setup, muted=live.muted)
    lines = [opened.introduction]
    if live.playback:
        source = WithPlayback(source)
        references = tuple(range(setup.channels + 1, source.channels + 1))
        setup = replace(setup, array=replace(setup.array, references=references))
    with log_in_background(), ExitStack() as stack:
        sinks: list[Sink] = []
        if live.wake_word:
            words = load_words(live.wake_word)
            sinks.append(WakeSink(words, setup))
            lines.append(f"Wake:    {', '.join(word.name for word in words)}")
        if live.state:
            state = StateFile(live.state, setup)
            stack.callback(state.sync)
            setup = state.setup
            sinks.append(state)
            lines.append(state.introduction)
        if live.virtual_mic:
            delivery = Delivery(live.gain, FULL_RATE, setup.sample_rate)
            sinks.append(_ToMicrophone(stack.enter_context(VirtualMicrophone()), delivery))
            lines.append(VirtualMicrophone.introduction)
        recorder = None
        if live.record:
            recorder = Recorder(
                live.record, source, setup, live.record_minutes, live.record_channels
            )
            sinks.append(recorder)
        if setup.muted:
            lines.append("Muted, until `halfbeam unmute`.")
        pipeline = Pipeline(source, setup, sinks, wait_for_client=live.wait_for_client)
        exit_code = 1
        try:
            run(pipeline, settings, "\n".join(filter(None, lines)))
            exit_code = 0
        finally:
            if recorder and not recorder.close(hurry=not pipeline.source_ended):
                exit_code = 1
            if pipeline.busy and source.paced:
                # A thread is stuck in the device, and PortAudio's own clean-up would wait for it.
                atexit.register(os._exit, exit_code)
        if exit_code:
            raise SystemExit(exit_code)


class _ToMicrophone(Sink):
    high_bands = frozenset([MAIN_TARGET])

    def __init__(self, microphone: VirtualMicrophone, delivery: Delivery) -> None:
        self._microphone = microphone
        self._delivery = delivery

    def voices(self, voices: Voices) -> None:
        low, high = voices.of(MAIN_TARGET), voices.high(MAIN_TARGET)
        self._microphone.write(self._delivery.process(low, high, MAIN_TARGET in voices.speaking))

    def amend(self, status: Status) -> Status:
        return status.warn(self._microphone.warnings)
