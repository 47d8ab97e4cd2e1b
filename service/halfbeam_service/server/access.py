"""Who gets in: the Host, Origin and token checks in front of every route."""

import hmac
from urllib.parse import parse_qsl, urlencode

from starlette.datastructures import Headers
from starlette.responses import JSONResponse, RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from halfbeam_service.server.refusal import Refusal
from halfbeam_service.server.settings import ServerSettings, host_name, is_loopback

GUARDED_PATHS = ("/v1/", "/metrics")


class Gate:
    """Passes requests on without their path prefix and without their token."""

    def __init__(self, app: ASGIApp, settings: ServerSettings) -> None:
        self._app = app
        self._settings = settings
        self._allowed_hosts = {
            *(host_name(host) for host in settings.allowed_hosts),
            *(host_name(origin.partition("://")[2]) for origin in settings.allowed_origins),
        } - {""}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        prefix, path = self._settings.root_path, scope["path"]
        if prefix and path == prefix:  # The console's relative links need the slash.
            await RedirectResponse(f"{prefix}/")(scope, receive, send)
            return
        if path.startswith(f"{prefix}/"):
            path = path.removeprefix(prefix)
        query = parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True)
        headers = Headers(scope=scope)
        try:
            self._check_host(headers)
            self._check_origin(headers)
            if path.startswith(GUARDED_PATHS):
                self._check_token(headers, dict(query).get("token", ""))
        except Refusal as refusal:
            challenge = {"WWW-Authenticate": "Bearer"} if refusal.status == 401 else None
            response = JSONResponse({"detail": str(refusal)}, refusal.status, challenge)
            await response(scope, receive, send)
            return
        rest = urlencode([(key, value) for key, value in query if key != "token"])
        await self._app({**scope, "path": path, "query_string": rest.encode()}, receive, send)

    def _check_host(self, headers: Headers) -> None:
        # A page whose own name has been made to point at 127.0.0.1 still sends that name.
        if self._settings.token is not None:
            return
        name = host_name(headers.get("host", "localhost"))
        if not (is_loopback(name) or name in self._allowed_hosts or name == self._settings.host):
            raise Refusal(
                "this Host is not allowed; start the service with --allow-host or --token", 403
            )

    def _check_origin(self, headers: Headers) -> None:
        origin = headers.get("origin")
        if origin is None or origin.lower() in self._settings.allowed_origins:
            return
        scheme, _, authority = origin.lower().partition("://")
        default_port = {"http": ":80", "https": ":443"}.get(scheme)
        host = headers.get("host", "").lower()
        if default_port is None or authority not in (host, host.removesuffix(default_port)):
            raise Refusal("this Origin is not allowed; start the service with --allow-origin", 403)

    def _check_token(self, headers: Headers, from_query: str) -> None:
        token = self._settings.token
        if token is None:
            return
        scheme, _, credentials = headers.get("authorization", "").partition(" ")
        from_header = credentials.strip() if scheme.lower() == "bearer" else ""
        # A token has no spaces, so any in the query was a "+" that the client did not escape.
        offers = (from_header, from_query.replace(" ", "+"))
        if not any(hmac.compare_digest(offer.encode(), token.encode()) for offer in offers):
            raise Refusal("send the service's token as `Authorization: Bearer` or ?token=", 401)
