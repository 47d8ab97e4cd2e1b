"""`halfbeam locate`: the directions of the talkers in a recording."""

import json
import logging
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from halfbeam_service.cli.options import (
    ArrayOption,
    ChannelDelayOption,
    ChannelsOption,
    ForceOption,
    InputRateOption,
    PlotOption,
    RecordingArgument,
    VariableOption,
)
from halfbeam_service.cli.progress import progress_bar
from halfbeam_service.startup import load_lean
from halfbeam_service.stream.angles import round_azimuth
from halfbeam_service.stream.options import Options

if TYPE_CHECKING:
    from halfbeam import Direction, Locator
    from halfbeam_service.audio.reader import Recording
    from halfbeam_service.stream.setup import Setup

logger = logging.getLogger(__name__)

_BLOCK_FRAMES = 8192


def locate(
    recording: RecordingArgument,
    array: ArrayOption = None,
    channels: ChannelsOption = None,
    channel_delay: ChannelDelayOption = None,
    variable: VariableOption = None,
    input_rate: InputRateOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False,
    plot: PlotOption = None,
    force: ForceOption = False,
) -> None:
    """List the directions of the talkers in a recording.

    The strongest comes first. Give one to `extract` or `serve` as --azimuth and --elevation.
    """
    load_lean()
    from halfbeam_service.audio.reader import open_recording
    from halfbeam_service.audio.writer import refuse_to_overwrite
    from halfbeam_service.recording.plan import plan_replay

    with open_recording(recording, input_rate, variable) as reader, ExitStack() as plotting:
        setup = plan_replay(
            recording, reader, Options(array, channels, channel_delay=channel_delay)
        )
        setup.array.require_positions("`locate`")
        if plot:
            from halfbeam_service.plots.saving import figure_for
            from halfbeam_service.plots.sound_map import plot_sound_map

            refuse_to_overwrite(plot, [*reader.paths, Path(array or recording)])
            figure = plotting.enter_context(figure_for(plot, force=force))
        locator = _listen_through(reader, setup)
        directions = locator.directions()
        if plot:
            plot_sound_map(figure, locator.sound_map(), directions, str(recording))

    if not directions:
        logger.warning("no talker was found in %s", recording)
    if as_json:
        typer.echo(json.dumps([_rounded(direction) for direction in directions]))
    elif directions:
        typer.echo("azimuth  elevation  strength")
        for found in directions:
            azimuth = round_azimuth(found.azimuth)
            typer.echo(f"{azimuth:7.0f}  {found.elevation:z9.0f}  {found.strength:8.2f}")


def _listen_through(reader: "Recording", setup: "Setup") -> "Locator":
    from halfbeam import Locator
    from halfbeam_service.arrays.delays import Aligner
    from halfbeam_service.pipeline.compiling import compile_kernels
    from halfbeam_service.pipeline.mending import mender_for

    compile_kernels(references=False)
    microphones, mend, aligner = setup.array, mender_for(setup), Aligner(setup.delays)
    locator = Locator(microphones.positions, reader.sample_rate)
    with progress_bar("Locating", reader.frames) as advance:
        while len(block := reader.read(_BLOCK_FRAMES)):
            selected = microphones.select(aligner.process(mend(block) if mend else block))
            locator.process(selected[:, : len(microphones.channels)])
            advance(len(block))
    return locator


def _rounded(direction: "Direction") -> dict[str, float]:
    # Adding zero turns -0.0 into 0.0.
    return {
        "azimuth": round_azimuth(direction.azimuth, 1),
        "elevation": round(float(direction.elevation), 1) + 0,
        "strength": round(float(direction.strength), 3),
    }
