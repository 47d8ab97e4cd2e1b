"""Options that several commands share. Name each parameter after its flag."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from halfbeam_service.errors import InputError

if TYPE_CHECKING:
    from halfbeam import Aim

RecordingArgument = Annotated[
    Path,
    typer.Argument(
        metavar="RECORDING",
        help="An audio file, or a folder with one mono file for each microphone.",
        # The reader says what is wrong with a path, in one line.
        readable=False,
    ),
]
ArrayOption = Annotated[
    str | None,
    typer.Option(
        "--array",
        metavar="PRESET|FILE",
        help="Where the microphones are: a preset (see `halfbeam arrays`) or a geometry file.",
    ),
]
ChannelsOption = Annotated[
    str | None,
    typer.Option("--channels", metavar="LIST", help="Channels to use, from 1, such as 1-8,57-64."),
]

AzimuthOption = Annotated[
    float | None,
    typer.Option(
        "--azimuth",
        metavar="DEGREES",
        help="The talker's direction: 0 is ahead (+x), 90 is to the left (+y). "
        "Left out, the main talker is found and kept.",
    ),
]
ElevationOption = Annotated[
    float | None,
    typer.Option(
        "--elevation", metavar="DEGREES", help="From -90 to 90, upwards (+z). Left out, 0."
    ),
]
DistanceOption = Annotated[
    float | None,
    typer.Option(
        "--distance", metavar="METRES", help="From the array's centre. Left out, far away."
    ),
]
NoTrackOption = Annotated[
    bool, typer.Option("--no-track", help="Hold the aim still instead of following the talker.")
]

GainOption = Annotated[
    str,
    typer.Option(
        "--gain",
        metavar="DB|auto",
        help="Decibels to add, or auto for a normal speech level. "
        "At 0 the voice is as loud as at the microphones.",
    ),
]

PlotOption = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", help="Also save a picture: .png, .svg, .pdf or .jpg."),
]


def build_aim(
    azimuth: float | None, elevation: float | None, distance: float | None, no_track: bool
) -> "Aim | None":
    """Return the aim that the options give, or None if all were left out."""
    from halfbeam import Aim

    if azimuth is None and elevation is None and distance is None and not no_track:
        return None
    try:
        return Aim(azimuth, elevation or 0.0, distance, track=not no_track)
    except ValueError as error:
        raise InputError(str(error)) from None


def build_gain(gain: str) -> float | Literal["auto"]:
    """Return the setting that --gain gives."""
    from halfbeam_service.audio.gain import parse_gain

    try:
        return parse_gain(gain)
    except ValueError as error:
        raise InputError(str(error)) from None
