"""`halfbeam check`: whether an array is set up right."""

import json
import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from halfbeam_service.cli.options import (
    ArrayOption,
    ChannelDelayOption,
    ChannelsOption,
    InputRateOption,
    VariableOption,
)
from halfbeam_service.cli.progress import progress_bar
from halfbeam_service.errors import InputError
from halfbeam_service.startup import load_lean
from halfbeam_service.stream.options import Options

if TYPE_CHECKING:
    from halfbeam_service.arrays import Array
    from halfbeam_service.checking.takes import Take

logger = logging.getLogger(__name__)


def check(
    recording: Annotated[
        Path | None,
        typer.Argument(
            metavar="[RECORDING]",
            help="An audio file in which someone speaks, or a folder of mono files.",
            readable=False,
        ),
    ] = None,
    device: Annotated[
        str | None,
        typer.Option(
            "--device",
            metavar="NAME|N",
            help="Listen to this input (see `halfbeam devices`) for ten seconds instead.",
        ),
    ] = None,
    array: ArrayOption = None,
    channels: ChannelsOption = None,
    azimuth: Annotated[
        float | None,
        typer.Option(
            "--azimuth",
            metavar="DEGREES",
            help="Where the talker really is: 0 is ahead (+x), 90 is to the left (+y).",
        ),
    ] = None,
    channel_delay: ChannelDelayOption = None,
    variable: VariableOption = None,
    input_rate: InputRateOption = None,
    input_channels: Annotated[
        int | None,
        typer.Option(
            "--input-channels",
            metavar="N",
            help="How many of the device's channels to open. Default: as the array needs.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON object.")] = False,
) -> None:
    """Check an array's levels, polarity and channel order.

    With a device, it asks you to speak from the front and then from the left. It exits with 0 if
    the array is fit for use and with 1 if not, and prints the --channels or --channel-delay that
    mends it.
    """
    load_lean()
    from halfbeam_service.checking.examine import examine
    from halfbeam_service.pipeline.compiling import compile_kernels

    if azimuth is not None and not math.isfinite(azimuth):
        raise InputError(f"--azimuth must be a finite number of degrees, not {azimuth}")
    options = Options(
        array,
        channels,
        input_rate=input_rate,
        input_channels=input_channels,
        variable=variable,
        channel_delay=channel_delay,
    )
    if device is not None and recording is None:
        if variable is not None:
            raise InputError("--variable is for a recording, not for a device; leave it out")
        take, microphones = _listen(device, options, azimuth)
    elif recording is None or device is not None:
        raise InputError("give either a RECORDING or --device NAME, from `halfbeam devices`")
    elif input_channels is not None:
        raise InputError("--input-channels is for --device; a file has its own")
    else:
        take, microphones = _read(recording, options, azimuth)
    compile_kernels(references=False)
    report = examine(take, microphones)
    typer.echo(json.dumps(report.as_json()) if as_json else report.as_text())
    raise typer.Exit(0 if report.ok else 1)


def _read(path: Path, options: Options, azimuth: float | None) -> "tuple[Take, Array]":
    from halfbeam_service.audio.reader import open_recording
    from halfbeam_service.checking.takes import read_take
    from halfbeam_service.recording.plan import plan_replay

    with open_recording(path, options.input_rate, options.variable) as reader:
        setup = plan_replay(path, reader, options)
        setup.array.require_positions("`check`")
        return read_take(reader, azimuth).aligned(setup.delays), setup.array


def _listen(device: str, options: Options, azimuth: float | None) -> "tuple[Take, Array]":
    from halfbeam_service.application.opening import open_device
    from halfbeam_service.checking.takes import LIVE_SECONDS, record_take

    opened = open_device(device, options)
    opened.setup.array.require_positions("`check`")
    typer.echo(opened.introduction, err=True)
    with progress_bar("Listening", LIVE_SECONDS * opened.source.sample_rate) as advance:
        take = record_take(opened.source, azimuth, logger.info, advance)
    return take.aligned(opened.setup.delays), opened.setup.array
