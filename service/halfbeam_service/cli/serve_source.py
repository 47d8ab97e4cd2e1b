"""From the options of `serve` to an open source. Imported only when `serve` runs."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from halfbeam import Aim
from halfbeam.limits import MAX_RATE, MIN_RATE
from halfbeam_service.arrays import Array, choose_array, load_array
from halfbeam_service.errors import InputError
from halfbeam_service.sources.base import Change, Everyone, Source
from halfbeam_service.wire.pcm import Encoding

# As many as libsndfile reads, so that whatever is recorded can be replayed.
MAX_INPUT_CHANNELS = 1024


@dataclass(frozen=True)
class OpenedSource:
    source: Source
    array: Array
    aim: Aim
    opening: Sequence[Change] = ()
    denoise: bool = False
    introduction: str = ""


@dataclass(frozen=True)
class SourceOptions:
    """None stands for an option that was not given."""

    array: str | None
    channels: str | None
    reference: str | None
    aim: Aim | None
    everyone: Everyone | None
    denoise: bool | None
    input_rate: int | None
    input_channels: int | None


def open_device(names: Sequence[str], options: SourceOptions) -> OpenedSource:
    from halfbeam_service.sources.device import DeviceSource
    from halfbeam_service.sources.portaudio import TWO_DEVICES, choose_device, input_devices

    if len(names) > 1:
        raise InputError(TWO_DEVICES)
    _check_format(options)
    if options.array is not None:
        load_array(options.array, options.channels, references=options.reference)  # refuse it first
    device = choose_device(names[0], input_devices())
    options = replace(options, array=choose_array(options.array, device.name))
    array, channels = _fit(options, "the device, by --input-channels,")
    source = DeviceSource(names[0], options.input_rate, channels)
    return _live(source, array, options, "")


def open_stdin(encoding: Encoding, options: SourceOptions) -> OpenedSource:
    from halfbeam_service.sources.stdin import StdinSource

    _check_format(options)
    array, channels = _fit(options, "standard input")
    if options.input_rate is None:
        raise InputError("standard input does not say its sample rate; give --input-rate")
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError(
            "standard input is a terminal or closed; pipe interleaved PCM into halfbeam"
        )
    source = StdinSource(options.input_rate, channels, encoding)
    return _live(source, array, options, f" of {encoding}")


@contextmanager
def open_replay(path: Path, options: SourceOptions, loop: bool) -> Iterator[OpenedSource]:
    from halfbeam_service.audio.reader import open_recording
    from halfbeam_service.recording.playback import plan_playback
    from halfbeam_service.sources.replay import ReplaySource

    with open_recording(path) as reader:
        plan = plan_playback(
            path,
            reader,
            options.array,
            options.channels,
            options.aim,
            reference=options.reference,
            everyone=options.everyone,
            denoise=options.denoise,
        )
        script, at_seam = plan.script[len(plan.opening) :], plan.at_seam + plan.opening
        source = ReplaySource(reader, str(path), loop=loop, script=script, at_seam=at_seam)
        yield OpenedSource(source, plan.array, plan.aim, plan.opening, plan.denoise)


def _live(source: Source, array: Array, options: SourceOptions, kind: str) -> OpenedSource:
    return OpenedSource(
        source,
        array,
        options.aim or Aim(),
        [options.everyone] if options.everyone else [],
        bool(options.denoise),
        f"Source:  {source.name}, {source.channels} channels{kind} at {source.sample_rate} Hz",
    )


def _check_format(options: SourceOptions) -> None:
    rate, channels = options.input_rate, options.input_channels
    if rate is not None and not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(f"--input-rate must be from {MIN_RATE} to {MAX_RATE} Hz, not {rate}")
    if channels is not None and not 1 <= channels <= MAX_INPUT_CHANNELS:
        raise InputError(f"--input-channels must be from 1 to {MAX_INPUT_CHANNELS}, not {channels}")


def _fit(options: SourceOptions, source_name: str) -> tuple[Array, int]:
    """Return the microphones in use, and how many channels the source is taken to have."""
    if options.array is None:
        raise InputError(
            "--array is needed, to say where the microphones are. "
            "Give a preset from `halfbeam arrays`, or a geometry file"
        )
    spec = load_array(options.array, options.channels, references=options.reference)
    channels = options.input_channels or spec.channels_needed
    return spec.fit(channels, source_name), channels
