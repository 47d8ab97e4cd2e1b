"""`halfbeam extract`: one voice from a recording into a file, or every voice into a folder."""

import logging
import os
from collections.abc import Callable, Mapping, Set
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from halfbeam_service.cli import options
from halfbeam_service.cli.progress import progress_bar
from halfbeam_service.errors import InputError
from halfbeam_service.startup import load_lean

if TYPE_CHECKING:
    from halfbeam_service.audio.gain import GainSetting
    from halfbeam_service.audio.reader import Recording
    from halfbeam_service.pipeline.offline import OfflineRun
    from halfbeam_service.recording.playback import Playback
    from halfbeam_service.sources.base import Samples

logger = logging.getLogger(__name__)


def extract(
    recording: options.RecordingArgument,
    out: Annotated[
        Path,
        typer.Argument(
            metavar="OUT",
            help="The .wav or .flac file to write: mono, 16 kHz, 24-bit. "
            "With --everyone, a folder.",
        ),
    ],
    array: options.ArrayOption = None,
    channels: options.ChannelsOption = None,
    azimuth: options.AzimuthOption = None,
    elevation: options.ElevationOption = None,
    distance: options.DistanceOption = None,
    no_track: options.NoTrackOption = False,
    gain: options.GainOption = "0",
    anyone: options.AnyoneOption = False,
    everyone: Annotated[
        bool,
        typer.Option("--everyone", help="Write each talker to a file, and who spoke when."),
    ] = False,
    within: options.WithinOption = None,
    denoise: options.DenoiseOption = None,
    reference: Annotated[
        str | None,
        typer.Option(
            metavar="CHANNELS|none",
            help="Channels that carry what the loudspeakers play, such as 7,8, to cancel their "
            "echo. Default: a preset's loopback channels.",
        ),
    ] = None,
    force: options.ForceOption = False,
) -> None:
    """Write one talker's voice from a recording to a file, or everyone's to a folder.

    A recording made by `serve --record` needs no array and no aim.
    """
    load_lean()
    from halfbeam_service.audio.reader import open_recording
    from halfbeam_service.audio.writer import refuse_to_overwrite
    from halfbeam_service.recording.playback import plan_playback
    from halfbeam_service.recording.sidecar import sidecar_path

    aim = options.build_aim(azimuth, elevation, distance, no_track, anyone, everyone, within)
    setting = options.build_gain(gain)
    if options.is_playback(reference):
        raise InputError(
            "--reference playback is for `serve`, as it takes what this computer plays now; "
            "name the recording's channels that carry the loudspeakers, such as --reference 7,8"
        )
    if everyone and azimuth is not None and within is None:
        raise InputError(
            "--everyone writes every talker, so --azimuth can only mark a sector; "
            "add --within DEGREES, or leave out --azimuth"
        )
    with open_recording(recording) as reader:
        refuse_to_overwrite(
            out, [recording, *reader.paths, sidecar_path(recording), Path(array or recording)]
        )
        plan = plan_playback(
            recording,
            reader,
            array,
            channels,
            aim,
            reference=reference,
            everyone=options.build_everyone(everyone, aim),
            denoise=denoise,
        )
        if everyone:
            _extract_everyone(reader, plan, out, setting, recording.stem, force)
        else:
            _refuse_to_join_folder(out, recording)
            _extract_one(reader, plan, out, setting, force)


def _extract_one(
    reader: "Recording", plan: "Playback", out: Path, setting: "GainSetting", force: bool
) -> None:
    import numpy as np

    from halfbeam.limits import OUTPUT_RATE
    from halfbeam_service.audio.gain import Gain
    from halfbeam_service.audio.writer import voice_writer
    from halfbeam_service.cli.summary import report_choice, report_problems
    from halfbeam_service.pipeline.compiling import compile_kernels
    from halfbeam_service.sources.base import MAIN_TARGET

    gain = Gain(setting)
    with voice_writer(out, reader.frames * OUTPUT_RATE // reader.sample_rate, force=force) as write:

        def output(voices: Mapping[str, "Samples"], speaking: Set[str]) -> None:
            # Silence while the main target is removed keeps the output as long as the input.
            voice = voices.get(MAIN_TARGET, np.zeros_like(voices["microphone"]))
            write(gain.process(voice, MAIN_TARGET in speaking))

        compile_kernels(bool(plan.array.references))
        with progress_bar("Extracting", reader.frames) as advance:
            summary = _prepare(reader, plan, advance).play(plan.script, output)
    report_problems(summary)
    report_choice(summary, plan.aim)
    logger.info("Wrote %.1f s to %s.", reader.frames / reader.sample_rate, out)


def _extract_everyone(
    reader: "Recording", plan: "Playback", out: Path, setting: "GainSetting", name: str, force: bool
) -> None:
    """The first pass learns the talkers, so that the second has each from their first word."""
    from halfbeam_service.cli.summary import report_problems, report_talkers
    from halfbeam_service.meeting.folder import filling
    from halfbeam_service.meeting.writer import MeetingWriter
    from halfbeam_service.pipeline.compiling import compile_kernels
    from halfbeam_service.sources.base import MAIN_TARGET, Everyone, Remove

    with filling(out, force=force) as folder:
        compile_kernels(bool(plan.array.references))
        with progress_bar("Extracting", 2 * reader.frames) as advance:
            run = _prepare(reader, plan, advance)
            summary = run.play([(0, Remove(MAIN_TARGET)), *plan.script], None)
            run.rewind(plan.at_seam)
            script = [entry for entry in plan.script if not isinstance(entry[1], Everyone)]
            with MeetingWriter(folder, summary.samples, setting) as writer:
                run.play(script, writer.write)
                turns = writer.finish(name)
    report_problems(summary)
    report_talkers(turns, out)


def _prepare(reader: "Recording", plan: "Playback", advance: Callable[[int], None]) -> "OfflineRun":
    from halfbeam_service.pipeline.mending import mender_for
    from halfbeam_service.pipeline.offline import OfflineRun

    mend = mender_for(plan.array, reader.channels, reader.sample_rate)
    return OfflineRun(reader, plan.array, plan.aim, advance, denoise=plan.denoise, mend=mend)


def _refuse_to_join_folder(out: Path, recording: Path) -> None:
    from halfbeam_service.audio.reader import AUDIO_SUFFIXES

    is_inside = os.path.realpath(out.parent) == os.path.realpath(recording)
    if is_inside and out.suffix.lower() in AUDIO_SUFFIXES:
        raise InputError(
            f"the output {out} is inside the input folder, where it would be read as another "
            "microphone next time; write it somewhere else"
        )
