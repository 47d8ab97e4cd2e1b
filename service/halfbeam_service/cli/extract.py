"""`halfbeam extract`"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from halfbeam_service.cli import options as shared
from halfbeam_service.cli.progress import progress_bar
from halfbeam_service.errors import InputError
from halfbeam_service.startup import load_lean

MOST_JOBS = 256


def extract(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="RECORDING OUT",
            help="RECORDING is an audio, MATLAB, HDF5 or NumPy file, or a folder with one mono "
            "file for each microphone. OUT is the .wav or .flac file to write: mono, "
            "24-bit. With --everyone, it is a folder: a file for each talker, and who spoke when.",
            # The reader says what is wrong with a path, in one line.
            readable=False,
        ),
    ],
    options: shared.RunOptions,
    offline: Annotated[
        bool,
        typer.Option(
            "--offline",
            help="Use the whole recording: a drier voice, right from its first word. "
            "With no aim, keep whoever speaks most. Also aligns separate recorders.",
        ),
    ] = False,
    out_dir: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="In place of OUT: take many recordings, or a folder of them, and write "
            "DIR/STEM.wav for each, or DIR/STEM with --everyone.",
        ),
    ] = None,
    jobs: Annotated[
        int, typer.Option(metavar="N", help="With --out-dir: recordings to work on at once.")
    ] = 1,
    events: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Also write the events of talkers and wake words, as JSON lines."
        ),
    ] = None,
    gain: shared.GainOption = "0",
    output_rate: Annotated[
        int, typer.Option(metavar="16000|48000", help="At 48000 the voice goes up to 20 kHz.")
    ] = 16_000,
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
    if out_dir is None and len(paths) != 2:
        raise InputError(
            f"{'OUT is missing' if len(paths) == 1 else f'{len(paths)} paths were given'}: "
            "give RECORDING OUT, or any number of recordings and --out-dir DIR"
        )
    if output_rate not in (16_000, 48_000):
        raise InputError(f"--output-rate must be 16000 or 48000, not {output_rate}")
    if not 1 <= jobs <= MOST_JOBS:
        raise InputError(f"--jobs must be from 1 to {MOST_JOBS}, not {jobs}")
    if jobs > 1 and out_dir is None:
        raise InputError("--jobs shares out recordings, so it needs --out-dir; one takes one core")
    if events and out_dir:
        raise InputError(
            "--events is one file for one recording; give RECORDING OUT, not --out-dir"
        )
    if options.wake_word and (offline or options.everyone):
        raise InputError(
            "--wake-word steers one voice as it would live; "
            f"leave out {'--offline' if offline else '--everyone'}"
        )
    load_lean()
    from halfbeam_service.application import files, many

    output = files.Output(
        out_dir or paths[1], shared.build_gain(gain), force, offline, events, output_rate
    )
    progress = partial(progress_bar, "Extracting")
    if out_dir is None:
        files.extract(paths[0], options, output, progress)
    elif not many.extract_many(paths, options, output, jobs, progress):
        raise typer.Exit(1)
