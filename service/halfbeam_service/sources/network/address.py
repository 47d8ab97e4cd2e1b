"""Addresses as ffmpeg writes them, and the sockets that listen there."""

import ipaddress
import os
import re
import socket
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlsplit

from halfbeam_service.errors import InputError

_FORMS = "udp://ADDRESS:PORT, rtp://ADDRESS:PORT, tcp://HOST:PORT or tcp://ADDRESS:PORT?listen"
_OPTIONS = {"udp": "localaddr", "rtp": "localaddr", "tcp": "listen"}
# Asked of the system, for the packets that come while the process is held up.
_BUFFER_BYTES = 2**23


@dataclass(frozen=True)
class Address:
    scheme: str
    host: str
    port: int
    binds: bool = True
    # The address of the interface on which to join a multicast group.
    interface: str = "0.0.0.0"

    def __str__(self) -> str:
        listen = "?listen" if self.scheme == "tcp" and self.binds else ""
        return f"{self.scheme}://{format_peer(self.host, self.port)}{listen}"


def is_address(text: str) -> bool:
    return bool(re.match(r"[a-z][a-z0-9+]+://", text, re.IGNORECASE))


def format_peer(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def parse_address(text: str) -> Address:
    try:
        parts = urlsplit(text)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        port = None
    if port is None or parts.scheme not in _OPTIONS or parts.path.strip("/"):
        raise InputError(f"{text!r} is not an address that can be read; give {_FORMS}")
    options = dict(parse_qsl(parts.query, keep_blank_values=True))
    if unknown := sorted(options.keys() - {_OPTIONS[parts.scheme]}):
        raise InputError(
            f"{parts.scheme}:// takes only the option {_OPTIONS[parts.scheme]}; "
            f"leave out {unknown[0]!r}"
        )
    binds = parts.scheme != "tcp" or options.get("listen", "0") != "0"
    if not binds and not (host and port):
        raise InputError(f"{text!r} needs the sender's host and port, or ?listen to wait for it")
    return Address(
        parts.scheme, host or "0.0.0.0", port, binds, options.get("localaddr", "0.0.0.0")
    )


def bind(address: Address) -> socket.socket:
    """Return a socket that does not block, and that takes packets or connections already."""
    kind = socket.SOCK_STREAM if address.scheme == "tcp" else socket.SOCK_DGRAM
    try:
        with ExitStack() as on_failure:
            # IPv4 first: a sender that is told `localhost` mostly takes that.
            family, *_, place = min(socket.getaddrinfo(address.host, address.port, type=kind))
            bound = on_failure.enter_context(socket.socket(family, kind))
            if kind == socket.SOCK_STREAM:
                if os.name == "posix":  # elsewhere this would share a port that is in use
                    bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                bound.bind(place)
                bound.listen()
            else:
                _deepen_buffer(bound)
                if ipaddress.ip_address(place[0]).is_multicast:
                    _join_group(bound, str(place[0]), address)
                else:
                    bound.bind(place)
            bound.setblocking(False)
            on_failure.pop_all()
    except OSError as error:
        raise InputError(
            f"cannot listen on {address}: {error.strerror or error}. Give a free port, and an "
            "address of this machine, or 0.0.0.0 for all of them"
        ) from None
    return bound


def _deepen_buffer(bound: socket.socket) -> None:
    """Linux cuts the size down to its limit, and macOS refuses one that is over it."""
    for size in (_BUFFER_BYTES >> halvings for halvings in range(5)):
        with suppress(OSError):
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)
            return


def _join_group(bound: socket.socket, group: str, address: Address) -> None:
    if bound.family != socket.AF_INET:
        raise InputError(f"{address} is an IPv6 multicast group; only IPv4 groups can be joined")
    bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # others may listen to it too
    bound.bind((group if os.name == "posix" else "", address.port))
    membership = socket.inet_aton(group) + socket.inet_aton(address.interface)
    bound.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
