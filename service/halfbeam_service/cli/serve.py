"""`halfbeam serve`"""

import logging
import os
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from halfbeam_service.cli import options as shared
from halfbeam_service.cli.config import IN_FILE, ConfigOption
from halfbeam_service.cli.groups import option_names
from halfbeam_service.cli.server_options import ServerOptions
from halfbeam_service.errors import InputError
from halfbeam_service.startup import load_lean
from halfbeam_service.stream.options import Options

logger = logging.getLogger(__name__)

NETWORK = ("udp://", "rtp://", "tcp://")
# Options that need a certain kind of source. All but the server's own need some source.
ONLY_FOR = {
    "loop": ("a recording",),
    "variable": ("a recording",),
    "input_channels": ("standard input", "a device", *NETWORK),
    "input_encoding": ("standard input", *NETWORK),
    "input_header": ("udp://",),
    "input_counter": ("udp://",),
}
# Options that do nothing without another.
NEEDS = {"gain": "virtual_mic", "record_minutes": "record", "record_channels": "record"}


def serve(
    context: typer.Context,
    *,
    recording: Annotated[
        str | None,
        typer.Argument(
            metavar="RECORDING|-|ADDRESS",
            help="A file or folder to replay at its own pace; - for PCM on standard input; or "
            "udp://ADDRESS:PORT, rtp://ADDRESS:PORT or tcp://HOST:PORT, which connects unless "
            "it ends in ?listen.",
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
    gain: shared.VirtualMicGainOption = "0",
    input_channels: Annotated[
        int | None,
        typer.Option(metavar="N", help="Default: as many as --channels or the array needs."),
    ] = None,
    input_encoding: Annotated[
        Literal[
            "pcm_s16le",
            "pcm_s24le",
            "pcm_s32le",
            "pcm_f32le",
            "pcm_s16be",
            "pcm_s24be",
            "pcm_s32be",
        ]
        | None,
        typer.Option(
            metavar="NAME",
            help="Of standard input or the network: pcm_s16le (the default), pcm_s24le, pcm_s32le, "
            "pcm_f32le, pcm_s16be, pcm_s24be (the default of rtp://) or pcm_s32be.",
        ),
    ] = None,
    input_header: Annotated[
        int | None, typer.Option(metavar="BYTES", help="What to skip of each UDP packet.")
    ] = None,
    input_counter: Annotated[
        str | None,
        typer.Option(
            metavar="OFFSET:TYPE",
            help="Where that header counts the packets, such as 0:u32le. "
            "TYPE is u8, u16le, u16be, u32le or u32be.",
        ),
    ] = None,
    loop: Annotated[bool, typer.Option("--loop", help="Replay the recording for ever.")] = False,
    wait_for_client: Annotated[
        bool, typer.Option("--wait-for-client", help="Start when the first listener has joined.")
    ] = False,
    record: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE|DIR",
            help="Keep the raw channels, and FILE.json to replay them. A folder that exists gets "
            "files named by their start in UTC.",
        ),
    ] = None,
    record_minutes: Annotated[
        float | None, typer.Option(metavar="N", help="The length of a folder's files. Default: 10.")
    ] = None,
    record_channels: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Keep only these, which must include all in use."),
    ] = None,
    config: ConfigOption = None,
    state: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Keep the mute, the targets and their aims here, through a restart or a crash.",
            readable=False,
        ),
    ] = None,
    muted: Annotated[
        bool, typer.Option("--muted", help="Start muted, until `halfbeam unmute`.")
    ] = False,
    settings: ServerOptions,
) -> None:
    """Stream the voice from a device, a recording, standard input or the network.

    With none of them, extract for arrays on other machines (/v1/extract). Every option can also be
    set in the environment, as HALFBEAM_ARRAY and so on, or in the file of --config. The command
    line wins over the environment, and that over the file.
    """
    load_lean()
    from halfbeam_service.application import live, opening
    from halfbeam_service.audio.reader import holds_variables
    from halfbeam_service.server.run import run
    from halfbeam_service.sources.network.address import is_address, parse_address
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
        input_channels=input_channels,
        input_encoding=input_encoding,
        input_header=input_header,
        input_counter=input_counter,
    )
    with ExitStack() as stack:
        if device:
            _refuse_unused(context, "a device")
            opened = opening.open_device(device[0], options)
        elif recording == "-":
            _refuse_unused(context, "standard input")
            opened = opening.open_stdin(options)
        elif recording is not None and is_address(recording):
            _refuse_unused(context, f"{parse_address(recording).scheme}://")
            opened = stack.enter_context(opening.open_network(recording, options))
        elif recording is not None:
            _refuse_unused(context, "a recording")
            if not holds_variables(Path(recording)):
                options = _only_as_typed(context, options, "input_rate", "variable")
            opened = stack.enter_context(opening.open_replay(Path(recording), options, loop))
        else:
            _refuse_unused(context, None)
            run(None, settings)
            return
        extras = live.Live(
            playback=playback,
            virtual_mic=virtual_mic,
            gain=shared.build_gain(gain) if virtual_mic else 0.0,
            record=record,
            record_minutes=record_minutes,
            record_channels=record_channels,
            state=state,
            wait_for_client=wait_for_client,
            muted=muted,
            wake_word=options.wake_word,
        )
        live.serve(opened, settings, extras)


def _refuse_unused(context: typer.Context, source: str | None) -> None:
    """Only what was typed: one environment or file may serve commands with different sources."""
    names = [
        name for name in context.params if name not in {"config", *option_names(ServerOptions)}
    ]
    if source is None and (stored := [n for n in names if _given_in(context, n) == IN_FILE]):
        logger.warning(
            "%s sets %s, but no source; add `device` or `source`, or only /v1/extract is served",
            context.params["config"],
            _flag(stored[0])[2:],
        )
    for name in names:
        if _given_in(context, name) != "COMMANDLINE":
            continue
        flag = _flag(name)
        if source is None:
            raise InputError(
                f"{flag} needs a source: give a recording, - for standard input, an address, "
                "or --device NAME"
            )
        if source not in ONLY_FOR.get(name, [source]):
            raise InputError(
                f"{flag} is for {' or '.join(ONLY_FOR[name])}, not for {source}; leave it out"
            )
        if name in NEEDS and not context.params[NEEDS[name]]:
            raise InputError(f"{flag} is for {_flag(NEEDS[name])}; add that, or leave it out")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _only_as_typed(context: typer.Context, options: Options, *names: str) -> Options:
    """Drop these options if they were set elsewhere, and so for another source."""
    dropped: dict[str, Any] = {n: None for n in names if _given_in(context, n) != "COMMANDLINE"}
    return replace(options, **dropped)


def _given_in(context: typer.Context, name: str) -> str | None:
    origin = context.get_parameter_source(name)
    return origin.name if origin else None
