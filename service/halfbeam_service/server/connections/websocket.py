"""One WebSocket client, on the sans-I/O protocol of `websockets`. uvicorn hands it the socket."""

import asyncio
import functools
import logging
import secrets
import socket
from collections import deque
from collections.abc import Callable
from http import HTTPStatus
from typing import Any, cast

from starlette.types import ASGIApp
from websockets.frames import CloseCode, Frame, Opcode
from websockets.http11 import Request, Response
from websockets.protocol import SEND_EOF, State
from websockets.server import ServerProtocol

from halfbeam_service.server.connections.handshake import Handshake
from halfbeam_service.server.connections.receipts import ReadReceipts
from halfbeam_service.server.settings import ServerSettings

# One read of tiny frames is parsed without a pause, so it must be short.
READ_BYTES = 32 * 2**10
# Reading pauses while the route has this much to take. Each message also counts for its object.
MAX_UNREAD_BYTES, MESSAGE_OVERHEAD_BYTES = 256 * 2**10, 64
# Past what the route lets wait. Only answers to pings that are never read come to this.
MAX_EXCESS_BYTES = 2**20
MIN_SEND_BUFFER_BYTES = 8 * 2**10
PING_SECONDS = 20.0
CLOSE_SECONDS = 10.0
LINGER_SECONDS = 1.0
RECEIPT_PING = b"read?"

# At lower levels the library logs each request, and so the token.
_library_logger = logging.getLogger(f"{__name__}.library")
_library_logger.setLevel(logging.ERROR)


@functools.lru_cache(256)
def _binary_header(size: int) -> bytes:
    """So that no frame is built anew for each listener."""
    frame = Frame(Opcode.BINARY, bytes(size)).serialize(mask=False)
    return frame[: len(frame) - size]


class Disconnected(Exception):
    """The connection is closed or closing."""


class WebSocketConnection(asyncio.Protocol):
    """Routes find it as `websocket.state.connection`."""

    def __init__(
        self,
        app: ASGIApp,
        settings: ServerSettings,
        transports: set[asyncio.Transport],
        *,
        app_state: dict[str, Any],
        **_: object,
    ) -> None:
        app_state["deadline"].cancel()  # That of the HTTP connection which this one replaces.
        self._app = app
        self._stall_timeout = settings.stall_timeout
        self._open_transports = transports
        self._loop = asyncio.get_running_loop()
        max_size = min(settings.max_body_bytes, settings.max_message_bytes)
        self._protocol = ServerProtocol(max_size=max_size, logger=_library_logger)
        self._transport: asyncio.Transport
        self._route: asyncio.Task[None]

        self._fragments = bytearray()
        self._is_text = False
        self._unread: deque[bytes | str] = deque()
        self._unread_bytes = 0
        self._readable = asyncio.Event()
        self._writable = asyncio.Event()
        self._writable.set()
        self._max_unsent = 0
        self._frames: list[bytes] = []  # Binary ones, which go out ahead of the protocol's own.
        self._receipts: ReadReceipts | None = None
        # What to do on the answer to each ping that has none yet, oldest first. Two at most.
        self._unanswered: dict[bytes, Callable[[], None]] = {}
        # What happens next if the client does nothing: a ping, a close or an abort.
        self._timer: asyncio.TimerHandle | None = None

    # For the routes

    def limit_unsent(self, in_process: int, in_kernel: int | None = None) -> None:
        """Make `send` wait once this many bytes have not gone out."""
        if self._transport.is_closing():
            return
        self._max_unsent = in_process
        self._transport.set_write_buffer_limits(max(1, in_process))
        if in_kernel is not None:
            size = max(MIN_SEND_BUFFER_BYTES, in_kernel)
            connection = self._transport.get_extra_info("socket")
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, size)

    def allow_messages(self, max_bytes: int) -> None:
        """By default a message may be as long as an HTTP body."""
        self._protocol.max_message_size = max_bytes

    async def receive(self) -> bytes | str:
        """Raises Disconnected."""
        # Not after taking the message: a long one is worked off before the next is let in.
        if self._unread_bytes <= MAX_UNREAD_BYTES and self._is_open():
            self._transport.resume_reading()
        while self._is_open() and not self._unread:
            self._readable.clear()
            await self._readable.wait()
        if not self._is_open():
            raise Disconnected
        message = self._unread.popleft()
        self._unread_bytes -= len(message) + MESSAGE_OVERHEAD_BYTES
        return message

    def has_binary(self) -> bool:
        """Whether the next message has arrived, and is binary."""
        return bool(self._unread) and isinstance(self._unread[0], bytes)

    async def send(self, message: bytes | str) -> None:
        """Raises Disconnected."""
        await self._writable.wait()
        if not self._is_open():
            raise Disconnected
        if isinstance(message, bytes):
            self._send_binary(message)
        else:
            self._protocol.send_text(message.encode())
        self._flush()

    def send_now(self, data: bytes) -> bool:
        """Take a binary frame for the next `flush` if that needs no waiting, and say whether."""
        behind = self._receipts is not None and not self._receipts.caught_up.is_set()
        if behind or not self._is_open() or not self._writable.is_set():
            return False
        self._send_binary(data)
        return True

    def flush(self) -> None:
        if self._frames:
            data, self._frames = b"".join(self._frames), []
            if not self._transport.is_closing():
                self._transport.write(data)

    def close(self, code: int) -> None:
        if self._is_open():
            self._protocol.send_close(code)
            self._set_timer(CLOSE_SECONDS, self._close_transport)
            self._wind_down()
            self._flush()

    def start_receipts(self, bytes_per_second: int) -> None:
        self._receipts = ReadReceipts(
            bytes_per_second, lambda: self._ping(RECEIPT_PING, self._take_receipt)
        )
        self._receipts.sent(0)

    def stop_receipts(self) -> None:
        if self._receipts is not None:
            self._receipts.caught_up.set()
            self._receipts = None

    async def wait_until_caught_up(self) -> None:
        if self._receipts is not None:
            await self._receipts.caught_up.wait()

    # For asyncio

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if hasattr(transport, "max_size"):
            transport.max_size = READ_BYTES

    def data_received(self, data: bytes) -> None:
        if self._transport.get_write_buffer_size() > self._max_unsent + MAX_EXCESS_BYTES:
            self._transport.abort()
            return
        self._protocol.receive_data(data)
        for event in self._protocol.events_received():
            if isinstance(event, Request):
                self._begin(event)
            elif isinstance(event, Frame) and self._is_open():
                self._take(event)
        self._flush()

    def pause_writing(self) -> None:
        self._writable.clear()

    def resume_writing(self) -> None:
        self._writable.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self._open_transports.discard(self._transport)
        self._protocol.receive_eof()
        self._protocol.data_to_send()
        self._wind_down()
        if self._timer is not None:
            self._timer.cancel()

    # Opening

    def _begin(self, request: Request) -> None:
        response = self._protocol.accept(request)
        if response.status_code == HTTPStatus.SWITCHING_PROTOCOLS:
            self._route = self._loop.create_task(self._run_route(request, response))
        else:
            self._respond(response)

    async def _run_route(self, request: Request, acceptance: Response) -> None:
        handshake = Handshake(request, acceptance, self._respond)
        client = self._transport.get_extra_info("peername")
        await handshake.run(self._app, client, {"connection": self})
        self.close(CloseCode.INTERNAL_ERROR)  # A route that ends well has closed.

    def _respond(self, response: Response) -> None:
        if self._protocol.state is State.CONNECTING and not self._protocol.eof_sent:
            self._protocol.send_response(response)
            self._schedule_ping()
            self._flush()

    # Frames

    def _take(self, frame: Frame) -> None:
        if frame.opcode is Opcode.PONG:
            self._take_pong(bytes(frame.data))
        elif frame.opcode in (Opcode.BINARY, Opcode.TEXT, Opcode.CONT):
            if frame.opcode is not Opcode.CONT:
                self._is_text = frame.opcode is Opcode.TEXT
            if self._fragments or not frame.fin:
                self._fragments += frame.data
            if frame.fin:
                self._take_message(bytes(self._fragments or frame.data))
                self._fragments.clear()
            frame.data = b""  # The parser keeps a frame until the next one is whole.

    def _take_message(self, data: bytes) -> None:
        try:
            message = data.decode() if self._is_text else data
        except UnicodeDecodeError:
            self._protocol.fail(CloseCode.INVALID_DATA, "a text frame must be UTF-8")
            return
        self._unread.append(message)
        self._unread_bytes += len(message) + MESSAGE_OVERHEAD_BYTES
        self._readable.set()
        if self._unread_bytes > MAX_UNREAD_BYTES:
            self._transport.pause_reading()

    def _send_binary(self, data: bytes) -> None:
        self._frames += _binary_header(len(data)), data
        if self._receipts is not None:
            self._receipts.sent(len(data))

    def _flush(self) -> None:
        self.flush()
        writes = self._protocol.data_to_send()
        if not writes or self._transport.is_closing():
            return
        self._transport.write(b"".join(writes))
        if SEND_EOF in writes:
            self._wind_down()
            # After a frame that is too long or malformed, the client may still be sending. Closing
            # with data unread resets the connection, and the client would never learn why.
            failed = self._protocol.close_sent is not None and self._protocol.close_rcvd is None
            self._set_timer(LINGER_SECONDS if failed else 0, self._close_transport)

    # Pings. A client that reads nothing answers none, so they also find a stalled one.

    def _schedule_ping(self) -> None:
        self._set_timer(min(PING_SECONDS, self._stall_timeout), self._check_life)

    def _check_life(self) -> None:
        self._set_timer(self._stall_timeout, self._transport.abort)
        self._ping(secrets.token_bytes(4), self._schedule_ping)

    def _take_receipt(self) -> None:
        if self._receipts is not None:
            self._receipts.answered()

    def _ping(self, data: bytes, on_answer: Callable[[], None]) -> None:
        if self._is_open():
            self._unanswered[data] = on_answer
            self._protocol.send_ping(data)
            self._flush()

    def _take_pong(self, data: bytes) -> None:
        """A client may answer only the latest of several pings (RFC 6455, section 5.5.3)."""
        if data in self._unanswered:
            pings = list(self._unanswered)
            for ping in pings[: pings.index(data) + 1]:
                self._unanswered.pop(ping)()

    # Closing

    def _is_open(self) -> bool:
        return self._protocol.state is State.OPEN and not self._transport.is_closing()

    def _wind_down(self) -> None:
        """Wake the route, and read on only to find the client's close frame."""
        self._unread.clear()
        self._fragments.clear()
        self._readable.set()
        self._writable.set()
        self.stop_receipts()
        if not self._transport.is_closing():
            self._transport.resume_reading()

    def _close_transport(self) -> None:
        # Closing waits for the client to read. A TLS transport must not be closed twice.
        self._set_timer(self._stall_timeout, self._transport.abort)
        if not self._transport.is_closing():
            self._transport.close()

    def _set_timer(self, seconds: float, action: Callable[[], None]) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = self._loop.call_later(seconds, action)
