"""`halfbeam serve`"""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Literal

import typer

from halfbeam_service.cli import options
from halfbeam_service.cli.server_options import with_server_options
from halfbeam_service.errors import InputError
from halfbeam_service.server.settings import ServerSettings
from halfbeam_service.startup import load_lean

# Options that need a source, and those that need a certain kind.
ARRAY_AND_AIM = ("array", "channels", "azimuth", "elevation", "distance", "no_track")
MODES = ("anyone", "everyone", "within", "denoise", "reference", "virtual_mic")
ANY_SOURCE = (*ARRAY_AND_AIM, *MODES, "wait_for_client", "record", "muted")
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
        typer.Option(
            metavar="NAME|N", help="A name from `halfbeam devices`, a part of it, or its number."
        ),
    ] = None,
    array: options.ArrayOption = None,
    channels: options.ChannelsOption = None,
    azimuth: options.AzimuthOption = None,
    elevation: options.ElevationOption = None,
    distance: options.DistanceOption = None,
    no_track: options.NoTrackOption = False,
    anyone: options.AnyoneOption = False,
    everyone: options.EveryoneOption = False,
    within: options.WithinOption = None,
    denoise: options.DenoiseOption = None,
    reference: Annotated[
        str | None,
        typer.Option(
            metavar="CHANNELS|playback|none",
            help="What the loudspeakers play, to cancel their echo: channels such as 7,8, or "
            "whatever this computer plays. Default: a preset's loopback channels.",
        ),
    ] = None,
    virtual_mic: options.VirtualMicOption = False,
    input_rate: Annotated[
        int | None,
        typer.Option(metavar="HZ", help="Needed for standard input. A device tries 48000."),
    ] = None,
    input_channels: Annotated[
        int | None,
        typer.Option(metavar="N", help="Default: as many as --channels or the array needs."),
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
    load_lean()
    from halfbeam_service.cli import serve_source, streaming
    from halfbeam_service.server.run import run

    if device and _given_in(context, "device") == "ENVIRONMENT":
        device = [os.environ["HALFBEAM_DEVICE"]]  # typer has split it at its spaces
    if recording is not None and device:
        raise InputError(f"give one source: either {recording} or --device {device[0]}")
    aim = options.build_aim(azimuth, elevation, distance, no_track, anyone, everyone, within)
    playback = options.is_playback(reference)
    given = serve_source.SourceOptions(
        array=array,
        channels=channels,
        reference="none" if playback else reference,
        aim=aim,
        everyone=options.build_everyone(everyone, aim),
        denoise=denoise,
        input_rate=input_rate,
        input_channels=input_channels,
    )

    with ExitStack() as stack:
        if device:
            _refuse_unused(context, "a device")
            opened = serve_source.open_device(device, given)
        elif recording == "-":
            _refuse_unused(context, "standard input")
            opened = serve_source.open_stdin(input_encoding, given)
        elif recording is not None:
            _refuse_unused(context, "a recording")
            opened = stack.enter_context(serve_source.open_replay(Path(recording), given, loop))
        else:
            _refuse_unused(context, None)
            run(None, settings)
            return
        streaming.stream(
            opened,
            settings,
            playback=playback,
            virtual_mic=virtual_mic,
            record=record,
            wait_for_client=wait_for_client,
            muted=muted,
        )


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
