"""Options that several commands share. Name each parameter after its flag."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from halfbeam_service.errors import InputError

if TYPE_CHECKING:
    from halfbeam import Aim
    from halfbeam_service.sources.base import Everyone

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
        "Default: the main talker is found and kept.",
    ),
]
ElevationOption = Annotated[
    float | None,
    typer.Option(
        "--elevation", metavar="DEGREES", help="From -90 to 90, upwards (+z). Default: 0."
    ),
]
DistanceOption = Annotated[
    float | None,
    typer.Option(
        "--distance", metavar="METRES", help="From the array's centre. Default: far away."
    ),
]
NoTrackOption = Annotated[
    bool, typer.Option("--no-track", help="Hold the aim still instead of following the talker.")
]

AnyoneOption = Annotated[
    bool, typer.Option("--anyone", help="Keep whoever is speaking, and both when two overlap.")
]
EveryoneOption = Annotated[
    bool,
    typer.Option("--everyone", help="Give each talker a target: talker-1, talker-2 and so on."),
]
WithinOption = Annotated[
    float | None,
    typer.Option(
        "--within",
        metavar="DEGREES",
        help="With --anyone or --everyone: only talkers this close to the azimuth count.",
    ),
]
DenoiseOption = Annotated[
    bool | None,
    typer.Option(
        "--denoise/--no-denoise",
        help="Also remove what noise and other voices are left, for people who listen.",
        show_default=False,
    ),
]
VirtualMicOption = Annotated[
    bool,
    typer.Option(
        "--virtual-mic", help="Offer the voice as the input `halfbeam` in PulseAudio or PipeWire."
    ),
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

ForceOption = Annotated[
    bool, typer.Option("--force", help="Write over a file even if it is not an earlier output.")
]
PlotOption = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", help="Also save a picture: .png, .svg, .pdf or .jpg."),
]


def build_aim(
    azimuth: float | None,
    elevation: float | None,
    distance: float | None,
    no_track: bool,
    anyone: bool = False,
    everyone: bool = False,
    within: float | None = None,
) -> "Aim | None":
    """Return the main target's aim, or None if no option gives one.

    Beside everyone's own targets, it is whoever is speaking, unless it is aimed at one of them.
    """
    from halfbeam import Aim

    if anyone and everyone:
        raise InputError(
            "--anyone and --everyone exclude each other: give --anyone for one voice that carries "
            "whoever is speaking, or --everyone for a voice for each talker"
        )
    if within is not None and azimuth is None:
        raise InputError("--within needs --azimuth, the middle of the sector; give both or neither")
    if within is not None and not (anyone or everyone):
        raise InputError("--within needs --anyone or --everyone; add one, or leave out --within")
    anyone = anyone or (everyone and (azimuth is None or within is not None))
    if azimuth is None and elevation is None and distance is None and not (no_track or anyone):
        return None
    try:
        return Aim(
            azimuth, elevation or 0.0, distance, track=not no_track, anyone=anyone, within=within
        )
    except ValueError as error:
        raise InputError(str(error)) from None


def build_everyone(everyone: bool, aim: "Aim | None") -> "Everyone | None":
    """Return what --everyone asks for, given the aim from the same options."""
    from halfbeam_service.sources.base import Everyone

    if not everyone:
        return None
    if aim is None or aim.within is None:
        return Everyone()
    return Everyone(True, aim.azimuth, aim.elevation, aim.within)


def is_playback(reference: str | None) -> bool:
    return reference is not None and reference.strip().lower() == "playback"


def build_gain(gain: str) -> float | Literal["auto"]:
    """Return the setting that --gain gives."""
    from halfbeam_service.audio.gain import parse_gain

    try:
        return parse_gain(gain)
    except ValueError as error:
        raise InputError(str(error)) from None
