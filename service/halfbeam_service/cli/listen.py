"""`halfbeam listen`: a service's voice on the speakers, in a file or down a pipe."""

import logging
import signal
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from halfbeam_service.cli.options import ForceOption, build_gain
from halfbeam_service.errors import InputError

if TYPE_CHECKING:
    from halfbeam_service.client import Stream
    from halfbeam_service.client.stream import StreamOptions

logger = logging.getLogger(__name__)


def listen(
    url: Annotated[
        str,
        typer.Argument(
            metavar="URL", help="HOST:PORT, the console's address, or a ws://.../v1/stream URL."
        ),
    ] = "127.0.0.1:8765",
    token: Annotated[
        str | None,
        typer.Option("--token", metavar="T", envvar="HALFBEAM_TOKEN", help="The service's token."),
    ] = None,
    target: Annotated[
        str | None,
        typer.Option(
            "--target", metavar="NAME", help="Default: main. For the raw sound: microphone."
        ),
    ] = None,
    gain: Annotated[
        str | None,
        typer.Option(
            "--gain", metavar="DB|auto", help="Decibels to add, or auto for a normal speech level."
        ),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE|-",
            help="A .wav or .flac file, or - for bare PCM on standard output "
            "(mono, 16 kHz, pcm_s16le). Default: the speakers.",
        ),
    ] = None,
    reconnect: Annotated[
        float,
        typer.Option(
            "--reconnect",
            metavar="SECONDS",
            min=0,
            help="How long to try again when the connection is lost. With inf it also waits "
            "for a service that is not up yet, or that restarts.",
        ),
    ] = 10,
    device: Annotated[
        str | None,
        typer.Option(
            "--device",
            metavar="NAME|N",
            help="The output to play on, such as a loopback driver: its name, a part of it or "
            "its number, from `halfbeam devices --outputs`.",
        ),
    ] = None,
    denoise: Annotated[
        bool, typer.Option("--denoise", help="Take the denoised voice, which comes a little later.")
    ] = False,
    force: ForceOption = False,
) -> None:
    """Play a service's voice, or write it to a file or a pipe."""
    from halfbeam_service.client import Client, ServiceError

    if device is not None and output is not None:
        raise InputError("give either --device or --output, not both")
    options: StreamOptions = {}
    if target is not None:
        options["target"] = target
    if denoise:
        options["denoise"] = True
    if gain is not None:
        options["gain"] = build_gain(gain)

    for number in _stop_signals():
        signal.signal(number, _stop)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        try:
            client = Client(url, token)
            deliver = _choose_output(output, device, url, options, force)
            # A file keeps its timing through gaps. A live listener would only fall behind.
            is_file = output not in (None, "-")
            opening = client.listen(fill_gaps=is_file, reconnect_s=reconnect, **options)
            stream = stack.enter_context(opening)
        except (ServiceError, ValueError) as error:
            raise InputError(str(error)) from None
        try:
            deliver(stream)
        except ServiceError as error:
            logger.error("%s", error)
            raise typer.Exit(1) from None
        if stream.end_reason:
            logger.info("The stream has ended (%s).", stream.end_reason)


def _choose_output(
    output: str | None, device: str | None, url: str, options: "StreamOptions", force: bool
) -> Callable[["Stream"], None]:
    """Check the output before connecting, and add to `options` the format that suits it."""
    from halfbeam_service.audio.writer import check_voice_path, save_live
    from halfbeam_service.client.address import parse_address
    from halfbeam_service.listening import pipe
    from halfbeam_service.listening.speakers import Speakers

    in_url = parse_address(url).stream_options

    def to_speakers(stream: "Stream") -> None:
        logger.info("Playing on %r. Press Ctrl-C to stop.", speakers.name)
        speakers.play(stream, stream.sample_rate)

    def to_pipe(stream: "Stream") -> None:
        pipe.write(stream, options["encoding"])

    def to_file(stream: "Stream") -> None:
        logger.info("Recording to %s. Press Ctrl-C to stop.", path)
        save_live(stream, stream.sample_rate, path)

    if output is None:
        speakers = Speakers(device)
        if "sample_rate" not in in_url:
            options["sample_rate"] = speakers.preferred_rate
        return to_speakers
    if output == "-":
        pipe.check_pipe()
        options["encoding"] = "pcm_f32le" if in_url.get("encoding") == "pcm_f32le" else "pcm_s16le"
        return to_pipe
    path = Path(output)
    rate = in_url.get("sample_rate", "")
    check_voice_path(path, int(rate) if rate.isdecimal() else 16_000, force=force)
    return to_file


def _stop_signals() -> list[signal.Signals]:
    numbers = [signal.SIGINT, signal.SIGTERM]
    # A hang-up comes when ssh drops. Windows has none, and nohup asks that it be ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    return numbers


def _stop(*_: object) -> None:
    # A second signal must not break into the closing of the file.
    for number in _stop_signals():
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt
