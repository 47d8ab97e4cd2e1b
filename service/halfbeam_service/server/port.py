"""The listening socket and its TLS context, with a clear message if either cannot be had."""

import contextlib
import errno
import socket
import ssl
import sys

from halfbeam_service.errors import InputError
from halfbeam_service.server.settings import ServerSettings

# Beside those of the WebSocket clients: HTTP clients, recordings, devices.
SPARE_FILES = 1024


def open_socket(host: str, port: int) -> socket.socket:
    try:
        found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
        # For a name that has both, IPv4: every client tries that, and not all try IPv6.
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        both_families = address[0] == "::" and socket.has_dualstack_ipv6()
        listening = socket.create_server(address, family=family, dualstack_ipv6=both_families)
    except (socket.gaierror, UnicodeError):
        raise InputError(
            f"cannot find the address {host!r}; give --host one of this machine's, or 0.0.0.0"
        ) from None
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"port {port} is already in use on {host}; stop what uses it, or choose another "
                "with --port"
            ) from None
        raise InputError(
            f"cannot listen on {host}, port {port}: {error.strerror}; change --host or --port"
        ) from None
    # Accepted sockets inherit this. asyncio does not set it on a socket made this way.
    listening.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listening


def load_tls(settings: ServerSettings) -> ssl.SSLContext | None:
    if settings.tls_cert is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        # An empty password makes a locked key an error rather than a prompt.
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
    except OSError as error:
        files = " and ".join(str(file) for file in (settings.tls_cert, settings.tls_key) if file)
        cause = (
            "not a certificate and its key" if isinstance(error, ssl.SSLError) else error.strerror
        )
        raise InputError(
            f"cannot use {files} for TLS: {cause}; --tls-cert and --tls-key take PEM files, "
            "with no password on the key"
        ) from None
    return context


def allow_open_files(settings: ServerSettings) -> None:
    """Raise the soft limit, often 256 or 1024, as far as the limits on clients need."""
    if sys.platform == "win32":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 2 * settings.max_listeners + settings.max_duplex + SPARE_FILES
    if 0 <= soft < wanted:
        with contextlib.suppress(ValueError, OSError):
            allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
            resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
