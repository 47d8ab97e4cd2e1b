"""How to replay a recording: by the options, and by its sidecar where they are not given."""

import logging
from dataclasses import replace
from pathlib import Path

from halfbeam import Aim
from halfbeam_service.arrays import ARRAY_CHOICES, load_microphones
from halfbeam_service.arrays.channels import format_channels
from halfbeam_service.errors import InputError
from halfbeam_service.recording.sidecar import read_sidecar, sidecar_path
from halfbeam_service.sources.replay import Reader
from halfbeam_service.stream.changes import Gap, Mute
from halfbeam_service.stream.options import Options
from halfbeam_service.stream.setup import Setup

logger = logging.getLogger(__name__)


def plan_replay(path: Path, reader: Reader, options: Options) -> Setup:
    if options.array is None:
        return _by_sidecar(path, reader, options).with_options(options)
    recorded, problem, reference = None, None, options.reference
    if sidecar_path(path).exists():
        try:
            recorded = _matching_sidecar(path, reader)
        except InputError as error:
            problem = str(error).rsplit(". ", 1)[0]
    if reference is None and recorded and recorded.array.references:
        reference = format_channels(recorded.array.references)
    spec = load_microphones(options.array, options.channels, reference)
    array = spec.fit(reader.channels, str(path))
    if problem:
        logger.warning("Going on without the sidecar: %s", problem)
    setup = recorded or Setup(reader.sample_rate, reader.channels, array)
    if array.is_blind and not setup.array.is_blind:  # what was steered needs directions
        script = [entry for entry in setup.script if isinstance(entry[1], Gap | Mute)]
        setup = replace(setup, aim=Aim(), script=script)
    return replace(setup, array=array).with_options(options)


def _by_sidecar(path: Path, reader: Reader, options: Options) -> Setup:
    if not sidecar_path(path).exists():
        raise InputError(
            f"--array is needed, as {path} has no sidecar to say where its microphones are. "
            f"Give {ARRAY_CHOICES}"
        )
    if options.channels is not None:
        raise InputError("--channels needs --array; leave both out to use the recorded geometry")
    setup = _matching_sidecar(path, reader)
    if options.reference_is("none"):
        return replace(setup, array=replace(setup.array, references=()))
    if options.reference is not None:
        raise InputError(
            "--reference with channels needs --array; leave both out to use what was recorded"
        )
    return setup


def _matching_sidecar(path: Path, reader: Reader) -> Setup:
    setup = read_sidecar(sidecar_path(path))
    if setup.channels > reader.channels or setup.sample_rate != reader.sample_rate:
        raise InputError(
            f"{sidecar_path(path)} describes {setup.channels} channels at {setup.sample_rate} Hz, "
            f"but {path} has {reader.channels} at {reader.sample_rate} Hz. Give --array to do "
            "without the sidecar"
        )
    return replace(setup, channels=reader.channels)
