"""Runs an open source through the pipeline and the server, for `serve` and `demo`."""

import atexit
import os
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import typer

from halfbeam_service.cli.serve_source import OpenedSource
from halfbeam_service.logs import log_in_background
from halfbeam_service.pipeline import Pipeline, Surroundings
from halfbeam_service.pipeline.mending import mender_for
from halfbeam_service.recording.recorder import Recorder
from halfbeam_service.server.run import run
from halfbeam_service.server.settings import ServerSettings


def stream(
    opened: OpenedSource,
    settings: ServerSettings,
    *,
    playback: bool = False,
    virtual_mic: bool = False,
    record: Path | None = None,
    wait_for_client: bool = False,
    muted: bool = False,
) -> None:
    """With `playback`, what this computer plays becomes the source's last channels."""
    source, array, lines = opened.source, opened.array, [opened.introduction]
    around = Surroundings(mend=mender_for(array, source.channels, source.sample_rate))
    if playback:
        from halfbeam_service.sound_server import WithPlayback

        source = WithPlayback(source)
        references = range(opened.source.channels + 1, source.channels + 1)
        array = replace(array, references=tuple(references))
        around = replace(around, watched=[source])
    with log_in_background(), ExitStack() as stack:
        if virtual_mic:
            from halfbeam_service.sound_server import VirtualMicrophone

            microphone = stack.enter_context(VirtualMicrophone())
            around = replace(around, tap=microphone.write, watched=[*around.watched, microphone])
            lines.append(microphone.introduction)
        recorder = Recorder(record, source, array, opened.aim, opened.denoise) if record else None
        pipeline = Pipeline(
            source,
            array,
            opened.aim,
            opening=opened.opening,
            wait_for_client=wait_for_client,
            denoise=opened.denoise,
            muted=muted,
            surroundings=replace(around, recorder=recorder),
        )
        if muted:
            lines.append("Muted, until `halfbeam unmute`.")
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
            raise typer.Exit(exit_code)
