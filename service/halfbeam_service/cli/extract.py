"""`halfbeam extract`: one voice from a recording, into a file."""

import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from halfbeam_service.cli.angles import round_azimuth
from halfbeam_service.cli.options import (
    ArrayOption,
    AzimuthOption,
    ChannelsOption,
    DistanceOption,
    ElevationOption,
    GainOption,
    NoTrackOption,
    RecordingArgument,
    build_aim,
    build_gain,
)
from halfbeam_service.cli.progress import progress_bar
from halfbeam_service.errors import InputError

if TYPE_CHECKING:
    from halfbeam import Aim, TargetState
    from halfbeam_service.pipeline.offline import Summary

logger = logging.getLogger(__name__)


def extract(
    recording: RecordingArgument,
    out: Annotated[
        Path,
        typer.Argument(
            metavar="OUT", help="The .wav or .flac file to write: mono, 16 kHz, 24-bit."
        ),
    ],
    array: ArrayOption = None,
    channels: ChannelsOption = None,
    azimuth: AzimuthOption = None,
    elevation: ElevationOption = None,
    distance: DistanceOption = None,
    no_track: NoTrackOption = False,
    gain: GainOption = "0",
) -> None:
    """Write one talker's voice from a recording to a file.

    For a recording made by `serve --record`, the array and the aim may be left out.
    """
    from halfbeam.limits import OUTPUT_RATE
    from halfbeam_service.audio.gain import Gain
    from halfbeam_service.audio.reader import open_recording
    from halfbeam_service.audio.writer import refuse_to_overwrite, voice_writer
    from halfbeam_service.pipeline.compiling import compile_kernels
    from halfbeam_service.pipeline.offline import extract_offline
    from halfbeam_service.recording.playback import plan_playback
    from halfbeam_service.recording.sidecar import sidecar_path

    aim = build_aim(azimuth, elevation, distance, no_track)
    level = Gain(build_gain(gain))
    with open_recording(recording) as reader:
        refuse_to_overwrite(out, [*reader.paths, sidecar_path(recording), Path(array or recording)])
        _refuse_to_join_folder(out, recording)
        playback = plan_playback(recording, reader, array, channels, aim)
        with voice_writer(out, reader.frames * OUTPUT_RATE // reader.sample_rate) as write:
            compile_kernels()
            with progress_bar("Extracting", reader.frames) as advance:
                summary = extract_offline(
                    reader,
                    playback.array,
                    playback.aim,
                    playback.script,
                    write=lambda voice: write(level.process(voice)),
                    advance=advance,
                )
    _report(summary, playback.aim)
    logger.info("Wrote %.1f s to %s.", reader.frames / reader.sample_rate, out)


def _report(summary: "Summary", aim: "Aim") -> None:
    """Say which channels were left out, and whom the extractor chose if it was not told."""
    from halfbeam.limits import OUTPUT_RATE

    for (channel, state), seconds in sorted(summary.faults.items()):
        logger.warning("channel %d was %s for %.1f s", channel, state, seconds)
    if summary.lost_samples:
        logger.warning(
            "%.2f s were lost while recording; the output joins what came before and after",
            summary.lost_samples / OUTPUT_RATE,
        )
    if aim.azimuth is not None:
        return
    if not summary.first_found or not summary.last_seen:
        logger.warning("no talker was found; if there is one, give their --azimuth")
        return
    first, last = _direction(summary.first_found), _direction(summary.last_seen)
    logger.info(
        "Chose the talker at %s%s. `halfbeam locate` lists the others.",
        first,
        "" if last == first else f", and followed them to {last}",
    )


def _direction(state: "TargetState") -> str:
    return f"azimuth {round_azimuth(state.azimuth or 0):.0f}, elevation {state.elevation:z.0f}"


def _refuse_to_join_folder(out: Path, recording: Path) -> None:
    from halfbeam_service.audio.reader import AUDIO_SUFFIXES

    is_inside = os.path.realpath(out.parent) == os.path.realpath(recording)
    if is_inside and out.suffix.lower() in AUDIO_SUFFIXES:
        raise InputError(
            f"the output {out} is inside the input folder, where it would be read as another "
            "microphone next time; write it somewhere else"
        )
