"""Options that several commands share. Name each parameter after its flag."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from halfbeam_service.cli.groups import Group
from halfbeam_service.errors import InputError
from halfbeam_service.stream.options import Options

RecordingArgument = Annotated[
    Path,
    typer.Argument(
        metavar="RECORDING",
        help="An audio, MATLAB, HDF5 or NumPy file, or a folder with one mono file for each "
        "microphone.",
        # The reader says what is wrong with a path, in one line.
        readable=False,
    ),
]
ArrayOption = Annotated[
    str | None,
    typer.Option(
        "--array",
        metavar="PRESET|FILE",
        help="Where the microphones are: a preset (see `halfbeam arrays`) or a geometry file. "
        "`extract` and `serve` also take `unknown`, and then keep the dominant voice.",
    ),
]
ChannelsOption = Annotated[
    str | None,
    typer.Option("--channels", metavar="LIST", help="Channels to use, from 1, such as 1-8,57-64."),
]
ChannelDelayOption = Annotated[
    list[str] | None,
    typer.Option(
        "--channel-delay",
        metavar="CHANNELS:SAMPLES",
        help="Correct channels that come late, such as 9-16:24, in samples at the source's rate. "
        "It may be negative, and given several times.",
    ),
]
InputRateOption = Annotated[
    int | None,
    typer.Option(
        "--input-rate",
        metavar="HZ",
        help="The sample rate of a source that does not state it. A device tries 48000.",
    ),
]
VariableOption = Annotated[
    str | None,
    typer.Option(
        "--variable", metavar="NAME", help="Which array of a MATLAB or HDF5 file is the audio."
    ),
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
VirtualMicGainOption = Annotated[
    str,
    typer.Option(
        "--gain",
        metavar="DB|auto",
        help="The virtual microphone's gain: decibels to add, or auto for a level that suits a "
        "call. Listeners choose their own.",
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


def read_aim(
    azimuth: AzimuthOption = None,
    elevation: Annotated[
        float | None, typer.Option(metavar="DEGREES", help="From -90 to 90, upwards. Default: 0.")
    ] = None,
    distance: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="From the array's centre. Default: far away."),
    ] = None,
    no_track: Annotated[
        bool, typer.Option("--no-track", help="Hold the aim still instead of following the talker.")
    ] = False,
    anyone: AnyoneOption = False,
    within: WithinOption = None,
    ignore: Annotated[
        list[float] | None,
        typer.Option(
            metavar="AZIMUTH",
            help="Never choose a talker there, such as a television. It may be repeated.",
        ),
    ] = None,
) -> dict[str, Any]:
    """Return those fields of an aim that were given."""
    aim: dict[str, Any] = {
        "azimuth": azimuth,
        "elevation": elevation,
        "distance": distance,
        "within": within,
    }
    aim |= {
        "track": False if no_track else None,
        "anyone": anyone or None,
        "ignore": ignore or None,
    }
    return {name: value for name, value in aim.items() if value is not None}


AimOptions = Annotated[dict[str, Any], Group(read_aim)]


def read_options(
    *,
    array: ArrayOption = None,
    channels: ChannelsOption = None,
    reference: Annotated[
        str | None,
        typer.Option(
            metavar="CHANNELS|playback|none",
            help="What the loudspeakers play, to cancel their echo: channels such as 7,8, or for "
            "`serve` whatever this computer plays. Default: a preset's loopback channels.",
        ),
    ] = None,
    aim: AimOptions,
    everyone: EveryoneOption = False,
    denoise: DenoiseOption = None,
    channel_delay: ChannelDelayOption = None,
    variable: VariableOption = None,
    input_rate: InputRateOption = None,
    wake_word: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME|FILE",
            help="Keep whoever says this word: alexa, hey_jarvis, hey_mycroft, okay_nabu, or a "
            "microWakeWord model's .json file. It may be given several times.",
        ),
    ] = None,
) -> Options:
    """Beside everyone's own targets, the main one is whoever speaks, unless it is aimed at one."""
    if "anyone" in aim and everyone:
        raise InputError(
            "--anyone and --everyone exclude each other: give --anyone for one voice that carries "
            "whoever is speaking, or --everyone for a voice for each talker"
        )
    if "within" in aim and "azimuth" not in aim:
        raise InputError("--within needs --azimuth, the middle of the sector; give both or neither")
    if "within" in aim and not ("anyone" in aim or everyone):
        raise InputError("--within needs --anyone or --everyone; add one, or leave out --within")
    if everyone and ("azimuth" not in aim or "within" in aim):
        aim = {**aim, "anyone": True}
    return Options(
        array,
        channels,
        reference,
        aim or None,
        everyone,
        denoise,
        input_rate=input_rate,
        variable=variable,
        channel_delay=channel_delay,
        wake_word=wake_word,
    )


# What `serve` and `extract` share.
RunOptions = Annotated[Options, Group(read_options)]


def build_gain(gain: str) -> float | Literal["auto"]:
    """Return the setting that --gain gives."""
    from halfbeam_service.audio.gain import parse_gain

    try:
        return parse_gain(gain)
    except ValueError as error:
        raise InputError(str(error)) from None
