"""`halfbeam status`, `steer`, `lock`, `mute` and `unmute`: a running service, without curl."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from halfbeam_service.cli import options
from halfbeam_service.errors import InputError
from halfbeam_service.stream.angles import round_azimuth

if TYPE_CHECKING:
    from halfbeam_service.client import Client
    from halfbeam_service.wire.status import Status, TalkerStatus, TargetStatus

DEFAULT_URL = "127.0.0.1:8765"

UrlArgument = Annotated[
    str, typer.Argument(metavar="URL", help="HOST:PORT, or the console's address.")
]
TokenOption = Annotated[
    str | None,
    typer.Option("--token", metavar="T", envvar="HALFBEAM_TOKEN", help="The service's token."),
]
TargetOption = Annotated[str, typer.Option("--target", metavar="NAME", help="The target's name.")]


def status(
    url: UrlArgument = DEFAULT_URL,
    token: TokenOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print all of /v1/status.")] = False,
) -> None:
    """Show a service's targets, talkers, channels and warnings."""
    with _service(url, token) as client:
        found = client.status()
    if as_json:
        typer.echo(found.model_dump_json(indent=2))
        return
    for label, text in _describe(found):
        typer.echo(f"{label:<10} {text}")


def steer(
    url: UrlArgument = DEFAULT_URL,
    token: TokenOption = None,
    target: TargetOption = "main",
    *,
    aim: options.AimOptions,
) -> None:
    """Replace a target's whole aim, or add a target."""
    with _service(url, token) as client:
        client.steer(target, **aim)
        state = client.status().targets.get(target)
    if state is not None:
        typer.echo(f"{target}: {_describe_aim(state)}")


def lock(
    url: UrlArgument = DEFAULT_URL,
    token: TokenOption = None,
    target: TargetOption = "main",
    number: Annotated[
        int | None, typer.Option("--talker", metavar="ID", help="As `halfbeam status` lists them.")
    ] = None,
) -> None:
    """Have a target keep a talker: by default, the one who last began to speak."""
    with _service(url, token) as client:
        talker = client.lock(target, talker=number)
    if talker is None:
        cause = "Nobody has spoken yet" if number is None else f"The aim keeps talker {number} out"
        typer.echo(f"{cause}, so nothing has changed.", err=True)
        raise typer.Exit(1)
    typer.echo(f"{target}: talker {talker.id}, {_describe_direction(talker)}")


def mute(url: UrlArgument = DEFAULT_URL, token: TokenOption = None) -> None:
    """Have a service's streams and recording carry silence."""
    with _service(url, token) as client:
        client.mute()
    typer.echo("Muted.")


def unmute(url: UrlArgument = DEFAULT_URL, token: TokenOption = None) -> None:
    """Lift a service's mute."""
    with _service(url, token) as client:
        client.mute(False)
        still_muted = client.status().muted
    typer.echo("Unmuted, but the recording is muted here." if still_muted else "Unmuted.")


@contextmanager
def _service(url: str, token: str | None) -> Iterator["Client"]:
    from halfbeam_service.client import Client, ServiceError

    try:
        yield Client(url, token)
    except (ServiceError, ValueError) as error:
        raise InputError(str(error)) from None


def _describe(status: "Status") -> Iterator[tuple[str, str]]:
    flags = {"muted": status.muted, "denoised": status.denoise, "everyone": status.everyone}
    yield "State", ", ".join([status.state, *(name for name, is_on in flags.items() if is_on)])
    if status.version:
        yield "Version", status.version
    yield "Clients", str(status.clients)
    if not status.channels:
        yield "Source", "none; this service offers only /v1/extract"
        return
    yield "Load", f"{status.load:.0%} of a core"
    faults = [f"{each.number} is {each.state}" for each in status.channels if each.state != "ok"]
    loudest = max(channel.level_dbfs for channel in status.channels)
    health = ", ".join(faults) or "all ok"
    yield "Channels", f"{len(status.channels)}, up to {loudest:.0f} dBFS; {health}"
    for name, target in status.targets.items():
        yield "Target", f"{name}: {_describe_aim(target)}; {_describe_speech(target)}"
    for talker in status.talkers:
        yield "Talker", f"{talker.id}: {_describe_direction(talker)}; {_describe_speech(talker)}"
    if status.wake_words:
        wake = status.wake
        heard = wake and f"{wake.word}, from " + (f"talker {wake.id}" if wake.id else "someone")
        yield "Wake", heard or f"waiting for {' or '.join(status.wake_words)}"
    if echo := status.echo:
        delay = "no delay found yet" if echo.delay_ms is None else f"{echo.delay_ms:.0f} ms late"
        yield "Echo", f"{delay}; {echo.reduction_db:.0f} dB removed"
    if recording := status.recording:
        kept, lost = recording.seconds, recording.lost_seconds
        yield "Recording", f"{recording.state}; {kept:.1f} s kept, {lost:.1f} s lost"
    for warning in status.warnings:
        yield "Warning", warning.message


def _describe_aim(target: "TargetStatus") -> str:
    ignored = " and ".join(f"{round_azimuth(azimuth):g}" for azimuth in target.ignore)
    return _describe_choice(target) + (ignored and f", ignoring azimuth {ignored}")


def _describe_choice(target: "TargetStatus") -> str:
    if target.within is not None:
        return (
            f"whoever is speaking within {target.within:g} degrees of {_describe_direction(target)}"
        )
    if target.anyone:
        return "whoever is speaking"
    distance = "" if target.distance is None else f", {target.distance:g} m"
    return _describe_direction(target) + distance + ("" if target.track else ", not tracked")


def _describe_direction(place: "TargetStatus | TalkerStatus") -> str:
    if place.azimuth is None:
        return "looking for a talker"
    return f"azimuth {round_azimuth(place.azimuth):g}, elevation {round(place.elevation)}"


def _describe_speech(who: "TargetStatus | TalkerStatus") -> str:
    return "speaking" if who.speaking else "silent"
