"""How the service is reached, and its limits. Light enough for `--help` to import."""

import ipaddress
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from halfbeam_service.errors import InputError


@dataclass(frozen=True)
class ServerSettings:
    host: str = "127.0.0.1"
    port: int = 8765
    token: str | None = field(default=None, repr=False)
    allowed_origins: tuple[str, ...] = ()
    allowed_hosts: tuple[str, ...] = ()
    root_path: str = ""
    tls_cert: Path | None = None
    tls_key: Path | None = None

    max_listeners: int = 512
    max_formats: int = 64
    max_duplex: int = 16
    max_targets: int = 9  # halfbeam.limits.MAX_TARGETS, which is slow to import
    max_message_bytes: int = 16 * 2**20
    max_body_bytes: int = 64 * 2**10
    idle_timeout: float = 60.0
    stall_timeout: float = 120.0
    max_duplex_microphones: int | None = None
    listen_token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for flag, token in (("--token", self.token), ("--listen-token", self.listen_token)):
            if token is not None and not re.fullmatch(r"[!-~]{1,512}", token):
                raise InputError(f"{flag} must be 1 to 512 ASCII characters, with no spaces")
        if self.listen_token is not None and self.listen_token == self.token:
            raise InputError("--listen-token must differ from --token, which allows everything")
        if self.tls_key and not self.tls_cert:
            raise InputError("--tls-key needs its certificate: add --tls-cert FILE")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", self.root_path, re.ASCII):
            raise InputError(f"--root-path must be a path such as /mic, not {self.root_path!r}")
        if not (0 < self.idle_timeout <= 1e9 and 0 < self.stall_timeout <= 1e9):
            raise InputError("--idle-timeout and --stall-timeout must be seconds, above 0")
        for origin in self.allowed_origins:
            if not re.fullmatch(r"null|[a-z][a-z0-9+.-]*://[^/?#*\s]+", origin):
                raise InputError(
                    "--allow-origin must be a scheme and a host, with the port if it has one, "
                    f"such as https://app.example:8443, not {origin!r}"
                )
        for host in self.allowed_hosts:
            if "/" in host or "*" in host or not host_name(host):
                raise InputError(f"--allow-host must be a name such as robot.example, not {host!r}")


def host_name(authority: str) -> str:
    """The lower-case host of `host[:port]`, or "" if there is none."""
    try:
        return urlsplit(f"//{authority}").hostname or ""
    except ValueError:
        return ""


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
