"""The options that `serve` and `demo` share."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from halfbeam_service.cli.groups import Group
from halfbeam_service.server.settings import ServerSettings


def _option(name: str, metavar: str, help: str, **limits: Any) -> Any:
    variable = "HALFBEAM_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", metavar=metavar, help=help, envvar=variable, **limits)


def _limit(name: str, help: str, least: int = 0) -> Any:
    return _option(name, "N", help, min=least)


@dataclass(frozen=True)
class _Limits:
    max_listeners: Annotated[
        int, _limit("max-listeners", "Clients of /v1/stream, and as many of /v1/events.")
    ] = ServerSettings.max_listeners
    max_formats: Annotated[
        int, _limit("max-formats", "Combinations of target, gain, rate, encoding and denoise.", 1)
    ] = ServerSettings.max_formats
    max_duplex: Annotated[int, _limit("max-duplex", "Clients of /v1/extract.")] = (
        ServerSettings.max_duplex
    )
    max_duplex_microphones: Annotated[
        int | None,
        _limit("max-duplex-microphones", "Their microphones in all. This bounds their memory.", 2),
    ] = None
    max_targets: Annotated[
        int, _option("max-targets", "N", "Targets at once.", min=1, max=ServerSettings.max_targets)
    ] = ServerSettings.max_targets
    max_message_bytes: Annotated[
        int, _limit("max-message-bytes", "The size of one WebSocket message.", 1024)
    ] = ServerSettings.max_message_bytes
    max_body_bytes: Annotated[
        int, _limit("max-body-bytes", "The size of one HTTP body or JSON message.", 256)
    ] = ServerSettings.max_body_bytes
    idle_timeout: Annotated[
        float, _option("idle-timeout", "SECONDS", "How long /v1/extract waits for a message.")
    ] = ServerSettings.idle_timeout
    stall_timeout: Annotated[
        float, _option("stall-timeout", "SECONDS", "How long a client that does not read is kept.")
    ] = ServerSettings.stall_timeout


def _read_settings(
    *,
    host: Annotated[
        str, _option("host", "ADDRESS", "Where to listen. Any but loopback needs a token.")
    ] = ServerSettings.host,
    port: Annotated[
        int, _option("port", "PORT", "0 takes any free port.", min=0, max=65535)
    ] = ServerSettings.port,
    token: Annotated[
        str | None,
        _option("token", "TOKEN", "What clients must show. Made and printed if one is needed."),
    ] = None,
    listen_token: Annotated[
        str | None,
        _option("listen-token", "TOKEN", "For clients that may listen and read, but not steer."),
    ] = None,
    allow_origin: Annotated[
        list[str] | None,
        _option("allow-origin", "ORIGIN", "Let pages from this origin in. May be repeated."),
    ] = None,
    allow_host: Annotated[
        list[str] | None,
        _option("allow-host", "NAME", "Answer to this name with no token. May be repeated."),
    ] = None,
    root_path: Annotated[
        str, _option("root-path", "/PREFIX", "A path prefix that a reverse proxy passes on.")
    ] = "",
    tls_cert: Annotated[
        Path | None, _option("tls-cert", "FILE", "Serve HTTPS and WSS with this PEM certificate.")
    ] = None,
    tls_key: Annotated[
        Path | None, _option("tls-key", "FILE", "Its private key, if that is in another file.")
    ] = None,
    limits: Annotated[_Limits, Group(_Limits)],
) -> ServerSettings:
    return ServerSettings(
        host=host,
        port=port,
        token=token or None,
        listen_token=listen_token or None,
        allowed_origins=tuple(origin.rstrip("/") for origin in _split(allow_origin)),
        allowed_hosts=_split(allow_host),
        root_path=f"/{root_path.strip('/')}".rstrip("/"),
        tls_cert=tls_cert,
        tls_key=tls_key,
        **asdict(limits),
    )


ServerOptions = Annotated[ServerSettings, Group(_read_settings)]


def _split(values: list[str] | None) -> tuple[str, ...]:
    """Each value may itself be a list, with commas or spaces."""
    return tuple(" ".join(values or []).lower().replace(",", " ").split())
