"""WebSocket and HTTP connections to one service, with their failures put into plain words."""

import asyncio
import http.client
import json
import socket
import ssl
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from http import HTTPStatus
from typing import TypeVar

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException

from halfbeam_service.client.address import Address
from halfbeam_service.client.errors import BusyError, RefusedError, ServiceError, UnreachableError
from halfbeam_service.wire.messages import End, Error, Message, Start, parse_message
from halfbeam_service.wire.requests import Body

Parsed = TypeVar("Parsed")

TIMEOUT_S = 10.0
# A service that has only just been installed compiles its kernels first.
START_TIMEOUT_S = 120.0
CLOSE_TIMEOUT_S = 0.5
MAX_MESSAGE_BYTES = 1 << 20
MAX_QUEUED_MESSAGES = 16
# After this long with nothing the service is pinged, and after as long again it is given up.
PING_S = 20.0
# Left to itself, the kernel lets minutes of stale audio pile up for a reader that falls behind.
RECEIVE_BUFFER_BYTES = 1 << 16


@dataclass(frozen=True)
class Transport:
    address: Address
    tls_context: ssl.SSLContext | None = None

    async def open(self, route: str, greeting: Body | None = None) -> tuple["Channel", Start]:
        """Connect to a WebSocket route, send `greeting` if there is one, and wait for `start`."""
        channel = await self.connect(route)
        try:
            return channel, await channel.begin(greeting)
        except BaseException:
            await channel.close()
            raise

    async def connect(self, route: str, queued: int = MAX_QUEUED_MESSAGES) -> "Channel":
        """While `queued` messages are unread nothing more is read, not even pings."""
        try:
            connection = await connect(
                self.address.url("ws") + route,
                additional_headers=self.address.headers,
                ssl=self._context(),
                proxy=None,
                compression=None,
                open_timeout=TIMEOUT_S,
                close_timeout=CLOSE_TIMEOUT_S,
                max_size=MAX_MESSAGE_BYTES,
                max_queue=queued,
                ping_interval=None,  # See Channel._next_frame.
            )
        except InvalidStatus as error:
            raise self._refusal(error.response.status_code, bytes(error.response.body)) from None
        except (OSError, WebSocketException) as error:
            raise self._failure(error) from None
        return Channel(connection, self.address)

    def request(self, method: str, route: str, body: Body | None = None) -> bytes:
        """Make one HTTP request and return the answer's body. It blocks."""
        host, port = self.address.host, self.address.port
        connection = (
            http.client.HTTPSConnection(host, port, timeout=TIMEOUT_S, context=self._context())
            if self.address.tls
            else http.client.HTTPConnection(host, port, timeout=TIMEOUT_S)
        )
        headers = self.address.headers | {"Content-Type": "application/json"}
        content = None if body is None else body.to_json()
        try:
            with closing(connection):
                connection.request(method, self.address.prefix + route, content, headers)
                response = connection.getresponse()
                answer = response.read(MAX_MESSAGE_BYTES)
        except (OSError, http.client.HTTPException) as error:
            raise self._failure(error) from None
        if response.status >= HTTPStatus.MULTIPLE_CHOICES:
            raise self._refusal(response.status, answer)
        return answer

    def _context(self) -> ssl.SSLContext | None:
        return (self.tls_context or ssl.create_default_context()) if self.address.tls else None

    def _failure(self, error: Exception) -> ServiceError:
        url = self.address.url()
        if isinstance(error, ssl.SSLCertVerificationError):
            return ServiceError(
                f"the certificate of {url} is not trusted ({error.verify_message}); "
                "if it is your own, name its file in the variable SSL_CERT_FILE"
            )
        if isinstance(error, ConnectionRefusedError):
            return UnreachableError(
                f"nothing is listening at {url}; check the address, "
                "or start a service with `halfbeam serve` or `halfbeam demo`"
            )
        cause = "no answer in time" if isinstance(error, TimeoutError) else error
        return UnreachableError(
            f"cannot connect to {url} ({cause}); check the address. "
            "It begins with https:// if the service uses TLS, and with http:// if not"
        )

    def _refusal(self, status: int, body: bytes) -> ServiceError:
        url, detail = self.address.url(), _detail(body)
        if status == HTTPStatus.UNAUTHORIZED:
            problem = "did not accept the token" if self.address.token else "needs a token"
            return RefusedError(f"{url} {problem}; give the one that the service was started with")
        if status >= HTTPStatus.INTERNAL_SERVER_ERROR:
            return UnreachableError(f"{url} is not available: {detail or f'HTTP status {status}'}")
        if detail in (None, HTTPStatus.NOT_FOUND.phrase):  # No such route.
            return not_halfbeam(self.address, f"HTTP status {status}")
        return RefusedError(detail)


class Channel:
    """An open WebSocket that speaks in the wire format's messages."""

    def __init__(self, connection: ClientConnection, address: Address) -> None:
        self._connection = connection
        self._address = address
        self._loop = asyncio.get_running_loop()
        self._quiet_since = self._loop.time()
        self._pong: asyncio.Future[float] | None = None
        with suppress(OSError, AttributeError):  # The connection may be gone already.
            raw = connection.transport.get_extra_info("socket")
            raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)

    async def begin(self, greeting: Body | None) -> Start:
        if greeting is not None:
            # If the service has closed already, its reason is waiting to be read.
            with suppress(UnreachableError):
                await self.send(greeting)
        try:
            start = await asyncio.wait_for(self.receive(), START_TIMEOUT_S)
        except TimeoutError:
            raise UnreachableError(f"{self._address.url()} did not start in time") from None
        if isinstance(start, End) and start.reason == "shutdown":
            raise UnreachableError(f"{self._address.url()} is shutting down")
        if not isinstance(start, Start):
            raise not_halfbeam(self._address)
        return start

    async def send(self, message: bytes | Body) -> None:
        frame = message if isinstance(message, bytes) else message.to_json()
        try:
            await self._connection.send(frame)
        except ConnectionClosed as closed:
            raise self._lost(closed) from None

    async def receive(self) -> bytes | Message:
        return await self.receive_with(parse_message)

    async def receive_with(self, parse: Callable[[str], Parsed]) -> bytes | Parsed:
        """The next frame. An `error` message is raised."""
        try:
            frame = await self._next_frame()
            message = frame if isinstance(frame, bytes) else parse(frame)
        except ConnectionClosed as closed:
            raise self._lost(closed) from None
        except ValueError:
            raise not_halfbeam(self._address) from None
        if isinstance(message, Error):
            raise (BusyError if message.retry else RefusedError)(message.message)
        return message

    async def close(self) -> None:
        await self._connection.close()

    async def _next_frame(self) -> str | bytes:
        """Only silence is probed: behind frames that are left unread, no pong is seen."""
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout_at(self._quiet_since + PING_S):
                    frame = await self._connection.recv()
                self._quiet_since, self._pong = self._loop.time(), None
                return frame
            self._quiet_since = self._loop.time()
            if self._pong is None or self._pong.done():
                with suppress(TimeoutError):  # A service that has gone may have let buffers fill.
                    async with asyncio.timeout(PING_S):
                        self._pong = asyncio.ensure_future(await self._connection.ping())
                    continue
            self._connection.transport.abort()

    def _lost(self, closed: ConnectionClosed) -> UnreachableError:
        reason = f": {closed.rcvd.reason}" if closed.rcvd and closed.rcvd.reason else ""
        return UnreachableError(f"the connection to {self._address.url()} was lost{reason}")


def not_halfbeam(address: Address, answer: str = "an unexpected message") -> ServiceError:
    return ServiceError(
        f"{address.url()} does not answer as halfbeam does ({answer}); check the port and the path"
    )


def _detail(body: bytes) -> str | None:
    """The service's own words for a refusal, if the body holds them."""
    with suppress(ValueError, KeyError, TypeError):
        return str(json.loads(body)["detail"])
    return None
