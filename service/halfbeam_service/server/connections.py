"""uvicorn's two protocols, with a limit on what a connection may hold and for how long."""

import asyncio
import contextlib
import socket
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol
from uvicorn.protocols.utils import ClientDisconnected
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import Frame

from halfbeam_service.server.receipts import ReadReceipts

REQUEST_SECONDS = 30.0
# One read of tiny frames is parsed without a pause, so it must be short.
READ_BYTES = 32 * 2**10
# More than any route lets wait. Only answers to pings that are never read come to this.
MAX_UNSENT_BYTES = 8 * 2**20
LINGER_SECONDS = 1.0
MIN_SEND_BUFFER_BYTES = 8 * 2**10
RECEIPT_PING = b"read?"


class HttpConnection(H11Protocol):
    """Closes a connection that takes longer than `REQUEST_SECONDS` to send a request."""

    _deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._restart_deadline()

    def on_response_complete(self) -> None:
        self._restart_deadline()
        super().on_response_complete()

    def handle_websocket_upgrade(self, event: Any) -> None:
        self._cancel_deadline()
        super().handle_websocket_upgrade(event)

    def connection_lost(self, exc: Exception | None) -> None:
        self._cancel_deadline()
        super().connection_lost(exc)

    def _restart_deadline(self) -> None:
        self._cancel_deadline()
        self._deadline = self.loop.call_later(REQUEST_SECONDS, self._expire)

    def _cancel_deadline(self) -> None:
        if self._deadline is not None:
            self._deadline.cancel()

    def _expire(self) -> None:
        # A complete request may still be waiting for the kernels to compile.
        if self.cycle and not self.cycle.more_body and not self.cycle.response_started:
            self._restart_deadline()
        else:
            self.transport.abort()


class WebSocketConnection(WebSocketsSansIOProtocol):
    """Routes find it as `websocket.state.connection`."""

    _stall_timer: asyncio.TimerHandle | None = None
    _receipts: ReadReceipts | None = None
    _flush_due = False
    _refused = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self.app_state = {**self.app_state, "connection": self}
        if hasattr(transport, "max_size"):
            transport.max_size = READ_BYTES

    def limit_unsent(self, in_process: int, in_kernel: int | None = None) -> None:
        """Make `send` wait once this many bytes have not gone out."""
        if self.transport.is_closing():
            return
        self.transport.set_write_buffer_limits(max(1, in_process))
        if in_kernel is not None:
            size = max(MIN_SEND_BUFFER_BYTES, in_kernel)
            connection = self.transport.get_extra_info("socket")
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, size)

    def limit_messages(self, max_bytes: int) -> None:
        self.conn.max_message_size = min(max_bytes, self.config.ws_max_size)

    def send_now(self, data: bytes) -> bool:
        """Send a binary frame if that needs no waiting, and say whether it was sent."""
        behind = self._receipts is not None and not self._receipts.caught_up.is_set()
        if behind or self._closed() or not self.writable.is_set():
            return False
        self.conn.send_binary(data)
        # All of one turn of the loop goes in one system call, so a loop that is behind catches up.
        if not self._flush_due:
            self._flush_due = True
            self.loop.call_soon(self._flush)
        if self._receipts is not None:
            self._receipts.sent(len(data))
        return True

    def start_receipts(self, bytes_per_second: int) -> None:
        self._receipts = ReadReceipts(bytes_per_second, self._ask_for_receipt)
        self._receipts.sent(0)

    def stop_receipts(self) -> None:
        if self._receipts is not None:
            self._receipts.caught_up.set()
            self._receipts = None

    async def wait_until_caught_up(self) -> None:
        if self._receipts is not None:
            await self._receipts.caught_up.wait()

    def handle_pong(self, event: Frame) -> None:
        super().handle_pong(event)
        if self._receipts is not None and event.data == RECEIPT_PING:
            self._receipts.answered()

    def pause_writing(self) -> None:
        # The ping timeout alone would not do: closing waits for the peer to read.
        super().pause_writing()
        if self.ping_timeout is not None:
            self._stall_timer = self.loop.call_later(self.ping_timeout, self.transport.abort)

    def resume_writing(self) -> None:
        super().resume_writing()
        self._cancel_stall_timer()

    def connection_lost(self, exc: Exception | None) -> None:
        self._cancel_stall_timer()
        self.stop_receipts()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if self.transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
            self.transport.abort()
        elif not self._refused:
            super().data_received(data)

    def handle_parser_exception(self) -> None:
        """Close after a frame that is too long or malformed, but not at once.

        Closing with data unread resets the connection, and the client would never learn why.
        """
        self._refused = self.close_sent = True
        self.queue.put_nowait({"type": "websocket.disconnect", "code": 1006})
        self._flush()
        self.close_timer = self.loop.call_later(LINGER_SECONDS, self.transport.close)

    async def send(self, message: Any) -> None:
        await self.writable.wait()
        if self._closed():
            raise ClientDisconnected
        await super().send(message)
        if self._receipts is not None and message.get("bytes"):
            self._receipts.sent(len(message["bytes"]))

    async def run_asgi(self) -> None:
        await super().run_asgi()
        # uvicorn closes twice if the client closed first, and a TLS transport then raises on any
        # question. asyncio's own timeout for the TLS shutdown ends such a connection.
        with contextlib.suppress(AttributeError):
            if not self.disconnected and self.transport.get_write_buffer_size():
                self.transport.set_write_buffer_limits(1)  # Starts the stall timer.

    def _ask_for_receipt(self) -> None:
        if not self._closed():
            self.conn.send_ping(RECEIPT_PING)
            self._flush()

    def _flush(self) -> None:
        self._flush_due = False
        if not self.transport.is_closing():
            self.transport.write(b"".join(self.conn.data_to_send()))

    def _closed(self) -> bool:
        return self.close_sent or self.conn.close_sent is not None or self.transport.is_closing()

    def _cancel_stall_timer(self) -> None:
        if self._stall_timer is not None:
            self._stall_timer.cancel()
