"""From the user's options to an open source and its setup."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

from halfbeam_service.arrays import ARRAY_CHOICES, Array, choose_array, load_microphones
from halfbeam_service.arrays.channels import MAX_SOURCE_CHANNELS
from halfbeam_service.arrays.presets import is_unknown
from halfbeam_service.audio.reader import check_input_rate, open_recording
from halfbeam_service.errors import InputError
from halfbeam_service.recording.plan import plan_replay
from halfbeam_service.sources.base import Source
from halfbeam_service.sources.device import DeviceSource
from halfbeam_service.sources.network.address import parse_address
from halfbeam_service.sources.network.base import NetworkSource
from halfbeam_service.sources.network.datagrams import DatagramSource
from halfbeam_service.sources.network.packets import RtpFraming, plain_framing
from halfbeam_service.sources.network.tcp import TcpSource
from halfbeam_service.sources.portaudio import choose_device, input_devices
from halfbeam_service.sources.replay import ReplaySource
from halfbeam_service.sources.stdin import StdinSource
from halfbeam_service.stream.options import Options
from halfbeam_service.stream.setup import Setup
from halfbeam_service.wire.pcm import InputEncoding

# ALSA's plugins and the sound servers list this many inputs or more, whatever is behind them.
ANY_CHANNELS = 32


@dataclass(frozen=True)
class Opened:
    source: Source
    setup: Setup
    introduction: str = ""


def open_device(name: str, options: Options) -> Opened:
    _check_format(options)
    if options.array is not None:
        load_microphones(options.array, options.channels, options.reference)  # refuse it first
    device = choose_device(name, input_devices())
    options = replace(options, array=choose_array(options.array, device.name))
    is_counted = options.input_channels or options.channels
    if is_unknown(options.array or "") and not is_counted and device.max_channels < ANY_CHANNELS:
        options = replace(options, input_channels=device.max_channels)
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
    encoding = cast(InputEncoding, options.input_encoding or "pcm_s16le")
    source = StdinSource(options.input_rate, channels, encoding)
    return _live(source, array, options, f" of {encoding}")


@contextmanager
def open_network(url: str, options: Options) -> Iterator[Opened]:
    address = parse_address(url)
    _check_format(options)
    array, channels = _fit(options, f"{address}, by --input-channels,")
    if (rate := options.input_rate) is None:
        raise InputError(f"{address} does not say its sample rate; give --input-rate")
    is_rtp = address.scheme == "rtp"
    encoding = cast(
        InputEncoding, options.input_encoding or ("pcm_s24be" if is_rtp else "pcm_s16le")
    )
    source: NetworkSource
    if address.scheme == "tcp":
        source = TcpSource(address, rate, channels, encoding)
    else:
        header, counter = options.input_header, options.input_counter
        framing = RtpFraming() if is_rtp else plain_framing(header, counter)
        source = DatagramSource(address, rate, channels, encoding, framing)
    with closing(source):
        yield _live(source, array, options, f" of {encoding}")


@contextmanager
def open_replay(path: Path, options: Options, loop: bool = False) -> Iterator[Opened]:
    with open_recording(path, options.input_rate, options.variable) as reader:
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
    check_input_rate(options.input_rate)
    count = options.input_channels
    if count is not None and not 1 <= count <= MAX_SOURCE_CHANNELS:
        raise InputError(f"--input-channels must be from 1 to {MAX_SOURCE_CHANNELS}, not {count}")


def _fit(options: Options, source_name: str) -> tuple[Array, int]:
    """Return the microphones in use, and how many channels the source is taken to have."""
    if options.array is None:
        raise InputError(
            f"--array is needed, to say where the microphones are. Give {ARRAY_CHOICES}"
        )
    spec = load_microphones(options.array, options.channels, options.reference)
    channels = options.input_channels or spec.channels_needed
    return spec.fit(channels, source_name), channels
