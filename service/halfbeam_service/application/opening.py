"""From the user's options to an open source and its setup."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

from halfbeam.limits import MAX_RATE, MIN_RATE
from halfbeam_service.arrays import Array, choose_array, load_array
from halfbeam_service.arrays.channels import MAX_SOURCE_CHANNELS
from halfbeam_service.audio.reader import open_recording
from halfbeam_service.errors import InputError
from halfbeam_service.recording.plan import plan_replay
from halfbeam_service.sources.base import Source
from halfbeam_service.sources.device import DeviceSource
from halfbeam_service.sources.portaudio import choose_device, input_devices
from halfbeam_service.sources.replay import ReplaySource
from halfbeam_service.sources.stdin import StdinSource
from halfbeam_service.stream.options import Options
from halfbeam_service.stream.setup import Setup
from halfbeam_service.wire.pcm import Encoding


@dataclass(frozen=True)
class Opened:
    source: Source
    setup: Setup
    introduction: str = ""


def open_device(name: str, options: Options) -> Opened:
    _check_format(options)
    if options.array is not None:
        load_array(options.array, options.channels, references=options.reference)  # refuse it first
    device = choose_device(name, input_devices())
    options = replace(options, array=choose_array(options.array, device.name))
    array, channels = _fit(options, "the device, by --input-channels,")
    return _live(DeviceSource(name, options.input_rate, channels), array, options, "")


def open_stdin(options: Options) -> Opened:
    _check_format(options)
    array, channels = _fit(options, "standard input")
    if options.input_rate is None:
        raise InputError("standard input does not say its sample rate; give --input-rate")
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError(
            "standard input is a terminal or closed; pipe interleaved PCM into halfbeam"
        )
    encoding = cast(Encoding, options.input_encoding or "pcm_s16le")
    source = StdinSource(options.input_rate, channels, encoding)
    return _live(source, array, options, f" of {encoding}")


@contextmanager
def open_replay(path: Path, options: Options, loop: bool = False) -> Iterator[Opened]:
    with open_recording(path) as reader:
        setup = plan_replay(path, reader, options)
        script, at_seam = setup.later, setup.at_seam
        yield Opened(
            ReplaySource(reader, str(path), loop=loop, script=script, at_seam=at_seam), setup
        )


def _live(source: Source, array: Array, options: Options, kind: str) -> Opened:
    return Opened(
        source,
        Setup(source.sample_rate, source.channels, array).with_options(options),
        f"Source:  {source.name}, {source.channels} channels{kind} at {source.sample_rate} Hz",
    )


def _check_format(options: Options) -> None:
    rate, count = options.input_rate, options.input_channels
    if rate is not None and not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(f"--input-rate must be from {MIN_RATE} to {MAX_RATE} Hz, not {rate}")
    if count is not None and not 1 <= count <= MAX_SOURCE_CHANNELS:
        raise InputError(f"--input-channels must be from 1 to {MAX_SOURCE_CHANNELS}, not {count}")


def _fit(options: Options, source_name: str) -> tuple[Array, int]:
    """Return the microphones in use, and how many channels the source is taken to have."""
    if options.array is None:
        raise InputError(
            "--array is needed, to say where the microphones are. "
            "Give a preset from `halfbeam arrays`, or a geometry file"
        )
    spec = load_array(options.array, options.channels, references=options.reference)
    channels = options.input_channels or spec.channels_needed
    return spec.fit(channels, source_name), channels
