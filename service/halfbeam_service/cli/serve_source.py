"""From the options of `serve` to an open source. Imported only when `serve` runs."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from halfbeam import Aim
from halfbeam.limits import MAX_RATE, MIN_RATE
from halfbeam_service.arrays import Array, load_array
from halfbeam_service.audio.reader import open_recording
from halfbeam_service.errors import InputError
from halfbeam_service.recording.playback import plan_playback
from halfbeam_service.sources.base import Change, Source
from halfbeam_service.sources.device import DeviceSource
from halfbeam_service.sources.portaudio import TWO_DEVICES
from halfbeam_service.sources.replay import ReplaySource
from halfbeam_service.sources.stdin import StdinSource
from halfbeam_service.wire.pcm import Encoding

# As many as libsndfile reads, so that whatever is recorded can be replayed.
MAX_INPUT_CHANNELS = 1024


class OpenedSource(NamedTuple):
    source: Source
    array: Array
    aim: Aim
    opening: Sequence[Change] = ()
    introduction: str = ""


@dataclass(frozen=True)
class LiveOptions:
    """What describes a device or standard input, which cannot describe themselves."""

    array: str | None
    channels: str | None
    aim: Aim | None
    input_rate: int | None
    input_channels: int | None


def open_device(names: Sequence[str], options: LiveOptions) -> OpenedSource:
    if len(names) > 1:
        raise InputError(TWO_DEVICES)
    array, channels = _fit(options, "the device, by --input-channels,")
    source = DeviceSource(names[0], options.input_rate, channels)
    introduction = f"Source:  {source.name}, {channels} channels at {source.sample_rate} Hz"
    return OpenedSource(source, array, options.aim or Aim(), introduction=introduction)


def open_stdin(encoding: Encoding, options: LiveOptions) -> OpenedSource:
    array, channels = _fit(options, "standard input")
    if options.input_rate is None:
        raise InputError("standard input does not say its sample rate; give --input-rate")
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError(
            "standard input is a terminal or closed; pipe interleaved PCM into halfbeam"
        )
    source = StdinSource(options.input_rate, channels, encoding)
    introduction = (
        f"Source:  {source.name}, {channels} channels of {encoding} at {source.sample_rate} Hz"
    )
    return OpenedSource(source, array, options.aim or Aim(), introduction=introduction)


@contextmanager
def open_replay(
    path: Path, array: str | None, channels: str | None, aim: Aim | None, loop: bool
) -> Iterator[OpenedSource]:
    with open_recording(path) as reader:
        plan = plan_playback(path, reader, array, channels, aim)
        script, at_seam = plan.script[len(plan.opening) :], plan.at_seam + plan.opening
        source = ReplaySource(reader, str(path), loop=loop, script=script, at_seam=at_seam)
        yield OpenedSource(source, plan.array, plan.aim, plan.opening)


def _fit(options: LiveOptions, source_name: str) -> tuple[Array, int]:
    """Return the microphones in use, and how many channels the source is taken to have."""
    rate, channels = options.input_rate, options.input_channels
    if rate is not None and not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(f"--input-rate must be from {MIN_RATE} to {MAX_RATE} Hz, not {rate}")
    if channels is not None and not 1 <= channels <= MAX_INPUT_CHANNELS:
        raise InputError(f"--input-channels must be from 1 to {MAX_INPUT_CHANNELS}, not {channels}")
    if options.array is None:
        raise InputError(
            "--array is needed, to say where the microphones are. "
            "Give a preset from `halfbeam arrays`, or a geometry file"
        )
    spec = load_array(options.array, options.channels)
    channels = channels or spec.channels_needed
    return spec.fit(channels, source_name), channels
