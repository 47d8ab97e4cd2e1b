"""`halfbeam serve`"""

import atexit
import os
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from halfbeam_service.cli import options
from halfbeam_service.cli.server_options import with_server_options
from halfbeam_service.errors import InputError
from halfbeam_service.server.settings import ServerSettings

if TYPE_CHECKING:
    from halfbeam_service.cli.serve_source import OpenedSource

# Options that need a source, and those that need a certain kind.
ARRAY_AND_AIM = ("array", "channels", "azimuth", "elevation", "distance", "no_track")
ANY_SOURCE = (*ARRAY_AND_AIM, "wait_for_client", "record", "muted")
ONLY_FOR = {
    "loop": ("a recording",),
    "input_rate": ("standard input", "a device"),
    "input_channels": ("standard input", "a device"),
    "input_encoding": ("standard input",),
}


@with_server_options
def serve(
    context: typer.Context,
    recording: Annotated[
        str | None,
        typer.Argument(
            metavar="RECORDING|-",
            help="A file or folder to replay at its own pace, or - for PCM on standard input.",
        ),
    ] = None,
    device: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="The name, or a part of it, from `halfbeam devices`."),
    ] = None,
    array: options.ArrayOption = None,
    channels: options.ChannelsOption = None,
    azimuth: options.AzimuthOption = None,
    elevation: options.ElevationOption = None,
    distance: options.DistanceOption = None,
    no_track: options.NoTrackOption = False,
    input_rate: Annotated[
        int | None,
        typer.Option(metavar="HZ", help="Needed for standard input. A device tries 48000."),
    ] = None,
    input_channels: Annotated[
        int | None,
        typer.Option(metavar="N", help="Left out, as many as --channels or the array needs."),
    ] = None,
    input_encoding: Annotated[
        Literal["pcm_s16le", "pcm_s32le", "pcm_f32le"],
        typer.Option(help="Of standard input."),
    ] = "pcm_s16le",
    loop: Annotated[bool, typer.Option("--loop", help="Replay the recording for ever.")] = False,
    wait_for_client: Annotated[
        bool, typer.Option("--wait-for-client", help="Start when the first listener has joined.")
    ] = False,
    record: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep the raw channels, and FILE.json to replay them."),
    ] = None,
    muted: Annotated[
        bool, typer.Option("--muted", help="Start muted, until `halfbeam unmute`.")
    ] = False,
    *,
    settings: ServerSettings,
) -> None:
    """Stream the voice from a device, a recording or standard input.

    With none of them, extract for arrays on other machines (/v1/extract). Every option can also be
    set in the environment, as HALFBEAM_ARRAY and so on.
    """
    from halfbeam_service.cli import serve_source
    from halfbeam_service.server.run import run

    if device and _given_in(context, "device") == "ENVIRONMENT":
        device = [os.environ["HALFBEAM_DEVICE"]]  # typer has split it at its spaces
    if recording is not None and device:
        raise InputError(f"give one source: either {recording} or --device {device[0]}")
    aim = options.build_aim(azimuth, elevation, distance, no_track)
    live = serve_source.LiveOptions(array, channels, aim, input_rate, input_channels)

    with ExitStack() as stack:
        if device:
            _refuse_unused(context, "a device")
            opened = serve_source.open_device(device, live)
        elif recording == "-":
            _refuse_unused(context, "standard input")
            opened = serve_source.open_stdin(input_encoding, live)
        elif recording is not None:
            _refuse_unused(context, "a recording")
            opened = stack.enter_context(
                serve_source.open_replay(Path(recording), array, channels, aim, loop)
            )
        else:
            _refuse_unused(context, None)
            run(None, settings)
            return
        _stream(opened, wait_for_client, record, muted, settings)


def _stream(
    opened: "OpenedSource",
    wait_for_client: bool,
    record: Path | None,
    muted: bool,
    settings: ServerSettings,
) -> None:
    from halfbeam_service.pipeline import Pipeline, Surroundings
    from halfbeam_service.recording.recorder import Recorder
    from halfbeam_service.server.run import run

    source, array, aim, opening, introduction = opened
    recorder = Recorder(record, source, array, aim) if record else None
    pipeline = Pipeline(
        source,
        array,
        aim,
        opening=opening,
        wait_for_client=wait_for_client,
        muted=muted,
        surroundings=Surroundings(recorder),
    )
    exit_code = 1
    try:
        run(pipeline, settings, introduction)
        exit_code = 0
    finally:
        if recorder and not recorder.close(hurry=not pipeline.source_ended):
            exit_code = 1
        if pipeline.busy and source.paced:
            # A thread is stuck in the device, and PortAudio's own clean-up would wait for it.
            atexit.register(os._exit, exit_code)
    if exit_code:
        raise typer.Exit(exit_code)


def _refuse_unused(context: typer.Context, source: str | None) -> None:
    """Only what was typed: one environment may serve commands with different sources."""
    for name in (*ANY_SOURCE, *ONLY_FOR):
        if _given_in(context, name) != "COMMANDLINE":
            continue
        flag = "--" + name.replace("_", "-")
        if source is None:
            raise InputError(
                f"{flag} needs a source: give a recording, - for standard input, or --device NAME"
            )
        if source not in ONLY_FOR.get(name, [source]):
            raise InputError(
                f"{flag} is for {' or '.join(ONLY_FOR[name])}, not for {source}; leave it out"
            )


def _given_in(context: typer.Context, name: str) -> str | None:
    origin = context.get_parameter_source(name)
    return origin.name if origin else None
