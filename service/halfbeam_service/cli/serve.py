"""`halfbeam serve`"""

import os
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from halfbeam_service.cli import options as shared
from halfbeam_service.cli.groups import option_names
from halfbeam_service.cli.server_options import ServerOptions
from halfbeam_service.errors import InputError
from halfbeam_service.startup import load_lean

# Options that need a certain kind of source. All but the server's own need some source.
ONLY_FOR = {
    "loop": ("a recording",),
    "input_rate": ("standard input", "a device"),
    "input_channels": ("standard input", "a device"),
    "input_encoding": ("standard input",),
}


def serve(
    context: typer.Context,
    *,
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
    options: shared.RunOptions,
    virtual_mic: shared.VirtualMicOption = False,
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
    settings: ServerOptions,
) -> None:
    """Stream the voice from a device, a recording or standard input.

    With none of them, extract for arrays on other machines (/v1/extract). Every option can also be
    set in the environment, as HALFBEAM_ARRAY and so on.
    """
    load_lean()
    from halfbeam_service.application import live, opening
    from halfbeam_service.server.run import run
    from halfbeam_service.sources.portaudio import TWO_DEVICES

    if device and _given_in(context, "device") == "ENVIRONMENT":
        device = [os.environ["HALFBEAM_DEVICE"]]  # typer has split it at its spaces
    if recording is not None and device:
        raise InputError(f"give one source: either {recording} or --device {device[0]}")
    if device and len(device) > 1:
        raise InputError(TWO_DEVICES)
    playback = options.reference_is("playback")
    options = replace(
        options,
        reference="none" if playback else options.reference,
        input_rate=input_rate,
        input_channels=input_channels,
        input_encoding=input_encoding,
    )
    with ExitStack() as stack:
        if device:
            _refuse_unused(context, "a device")
            opened = opening.open_device(device[0], options)
        elif recording == "-":
            _refuse_unused(context, "standard input")
            opened = opening.open_stdin(options)
        elif recording is not None:
            _refuse_unused(context, "a recording")
            opened = stack.enter_context(opening.open_replay(Path(recording), options, loop))
        else:
            _refuse_unused(context, None)
            run(None, settings)
            return
        live.serve(
            opened, settings, live.Live(playback, virtual_mic, record, wait_for_client, muted)
        )


def _refuse_unused(context: typer.Context, source: str | None) -> None:
    """Only what was typed: one environment may serve commands with different sources."""
    of_server = option_names(ServerOptions)
    for name in context.params:
        if name in of_server or _given_in(context, name) != "COMMANDLINE":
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
