"""Who gets in: the Host, Origin and token checks in front of every route."""

import hmac
from urllib.parse import parse_qsl, urlencode

from starlette.datastructures import Headers
from starlette.responses import JSONResponse, RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from halfbeam_service.server.activity import Activity
from halfbeam_service.server.refusal import Refusal
from halfbeam_service.server.settings import ServerSettings, host_name, is_loopback

GUARDED_PATHS = ("/v1/", "/metrics")
# All that the listening token opens, beside what can be had with GET.
LISTENING_SOCKETS = ("/v1/stream", "/v1/events")


class Gate:
    """Passes requests on without their path prefix and their token, and with `may_steer`."""

    def __init__(self, app: ASGIApp, settings: ServerSettings, activity: Activity) -> None:
        self._activity = activity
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
            may_steer = False
            if path.startswith(GUARDED_PATHS):
                may_steer = self._check_token(headers, dict(query).get("token", ""))
                if not may_steer:
                    _check_only_listens(scope.get("method"), path)
        except Refusal as refusal:
            cause = "a wrong or missing token" if refusal.status == 401 else refusal
            self._activity.note("refusal", scope, f"was refused {path[:60]}: {cause}")
            challenge = {"WWW-Authenticate": "Bearer"} if refusal.status == 401 else None
            response = JSONResponse({"detail": str(refusal)}, refusal.status, challenge)
            await response(scope, receive, send)
            return
        rest = urlencode([(key, value) for key, value in query if key != "token"])
        passed = {"path": path, "query_string": rest.encode(), "may_steer": may_steer}
        await self._app({**scope, **passed}, receive, send)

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

    def _check_token(self, headers: Headers, from_query: str) -> bool:
        """Return whether the client may steer."""
        if self._settings.token is None:
            return True
        scheme, _, credentials = headers.get("authorization", "").partition(" ")
        from_header = credentials.strip() if scheme.lower() == "bearer" else ""
        # A token has no spaces, so any in the query was a "+" that the client did not escape.
        offers = (from_header, from_query.replace(" ", "+"))
        for token, may_steer in (self._settings.token, True), (self._settings.listen_token, False):
            if token and any(hmac.compare_digest(each.encode(), token.encode()) for each in offers):
                return may_steer
        raise Refusal("send the service's token as `Authorization: Bearer` or ?token=", 401)


def _check_only_listens(method: str | None, path: str) -> None:
    """A WebSocket has no method."""
    if not (method in ("GET", "HEAD") if method else path in LISTENING_SOCKETS):
        raise Refusal("this token may only listen and read; use the service's --token", 403)
