"""A WebSocket's opening handshake, as an ASGI call: the app routes it, and accepts or refuses."""

import logging
from collections.abc import Callable
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote

from starlette.types import ASGIApp, Message
from websockets.datastructures import Headers
from websockets.http11 import Request, Response

logger = logging.getLogger(__name__)


class Handshake:
    """Carries no messages: once a route has accepted, it talks to the connection in `state`."""

    def __init__(
        self, request: Request, acceptance: Response, respond: Callable[[Response], None]
    ) -> None:
        self._request = request
        self._acceptance = acceptance
        self._respond = respond
        self._refusal: Message = {}

    async def run(self, app: ASGIApp, client: object, state: dict[str, Any]) -> None:
        """Return when the route has."""
        path, _, query = self._request.path.partition("?")
        scope = {
            "type": "websocket",
            "asgi": {"version": "3.0", "spec_version": "2.4"},
            "client": client,
            "path": unquote(path),
            "query_string": _to_bytes(query),
            "headers": [
                (_to_bytes(name.lower()), _to_bytes(value))
                for name, value in self._request.headers.raw_items()
            ],
            "state": state,
            "extensions": {"websocket.http.response": {}},
        }
        try:
            await app(scope, self._receive, self._send)
        except Exception:
            logger.exception("a WebSocket route failed")
            self._refuse(HTTPStatus.INTERNAL_SERVER_ERROR)

    async def _receive(self) -> Message:
        return {"type": "websocket.connect"}

    async def _send(self, message: Message) -> None:
        match message["type"]:
            case "websocket.accept":
                self._respond(self._acceptance)
            case "websocket.close":
                self._refuse(HTTPStatus.FORBIDDEN)
            case "websocket.http.response.start":
                self._refusal = message
            case "websocket.http.response.body":
                pairs = self._refusal["headers"]
                headers = {name.decode(): value.decode("latin-1") for name, value in pairs}
                self._refuse(HTTPStatus(self._refusal["status"]), headers, message.get("body", b""))

    def _refuse(
        self, status: HTTPStatus, headers: dict[str, str] | None = None, body: bytes = b""
    ) -> None:
        headers = {**(headers or {}), "connection": "close", "content-length": str(len(body))}
        self._respond(Response(status.value, status.phrase, Headers(headers), body))


def _to_bytes(text: str) -> bytes:
    return text.encode("latin-1", "surrogateescape")
