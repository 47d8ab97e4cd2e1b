"""Where a service is, from a URL as people type or paste it."""

import re
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, quote, urlsplit

DEFAULT_HOST, DEFAULT_PORT = "127.0.0.1", 8765
DEFAULT_URL = f"{DEFAULT_HOST}:{DEFAULT_PORT}"

_USES_TLS = {"http": False, "ws": False, "https": True, "wss": True}
_ROUTE = re.compile(r"/v1(/(stream|extract|events|status))?$")
_HOST = re.compile(r"\w[\w.-]*|[0-9a-f]*:[\w:.%]+")
_FORMS = "write it as HOST:PORT, http://HOST:PORT or ws://HOST:PORT/v1/stream"


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: bool = False
    prefix: str = ""  # The path under which a reverse proxy serves it, with no slash at the end.
    token: str | None = field(default=None, repr=False)
    stream_options: dict[str, str] = field(default_factory=dict)  # The rest of the URL's query.

    def url(self, scheme: str = "http") -> str:
        """The service's root under `scheme`, "http" or "ws". It never holds the token."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{scheme}{'s' if self.tls else ''}://{host}:{self.port}{self.prefix}"

    @property
    def headers(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self.token}"} if self.token else {}


def parse_address(url: str, token: str | None = None) -> Address:
    """`token` wins over one in the URL. Raises ValueError, whose message holds neither token."""
    url = url.strip()
    has_scheme = "://" in url
    if not has_scheme:
        url = f"http://:{url}" if url.isdecimal() else f"http://{url}"
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or DEFAULT_HOST, parts.port
        host.encode("idna")
    except ValueError:
        raise ValueError(f"the URL's host or port is not valid; {_FORMS}") from None
    if parts.scheme not in _USES_TLS or not _HOST.fullmatch(host) or not parts.netloc:
        raise ValueError(f"the URL does not name a halfbeam service; {_FORMS}")
    if "@" in parts.netloc:
        raise ValueError("the URL must not hold a user or a password; give a token instead")

    tls = _USES_TLS[parts.scheme]
    if port is None:
        port = (443 if tls else 80) if has_scheme else DEFAULT_PORT
    prefix = quote(_ROUTE.sub("", parts.path.rstrip("/")), safe="/%:@+")
    # A link to the console may carry the token in its fragment.
    options = dict(parse_qsl(parts.query))
    linked_token = options.pop("token", None) or dict(parse_qsl(parts.fragment)).get("token")
    token = (token or linked_token or "").strip()
    if not (token.isascii() and token.isprintable()):
        raise ValueError("a token holds only printable ASCII characters; copy it again")
    return Address(host, port, tls, prefix, token or None, options)
