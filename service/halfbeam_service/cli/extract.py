"""`halfbeam extract`"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from halfbeam_service.cli import options as shared
from halfbeam_service.cli.progress import progress_bar
from halfbeam_service.errors import InputError
from halfbeam_service.startup import load_lean


def extract(
    recording: shared.RecordingArgument,
    out: Annotated[
        Path,
        typer.Argument(
            metavar="OUT",
            help="The .wav or .flac file to write: mono, 16 kHz, 24-bit. "
            "With --everyone, a folder: a file for each talker, and who spoke when.",
        ),
    ],
    options: shared.RunOptions,
    gain: shared.GainOption = "0",
    force: shared.ForceOption = False,
) -> None:
    """Write one talker's voice from a recording to a file, or everyone's to a folder.

    A recording made by `serve --record` needs no array and no aim.
    """
    aim = options.aim or {}
    if options.everyone and "azimuth" in aim and "within" not in aim:
        raise InputError(
            "--everyone writes every talker, so --azimuth can only mark a sector; "
            "add --within DEGREES, or leave out --azimuth"
        )
    load_lean()
    from halfbeam_service.application import files

    output = files.Output(out, shared.build_gain(gain), force)
    files.extract(recording, options, output, partial(progress_bar, "Extracting"))
