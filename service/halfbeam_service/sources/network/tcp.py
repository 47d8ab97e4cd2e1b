"""Interleaved PCM over TCP, from a sender that is called or that calls."""

import logging
import selectors
import socket
import threading
import time
from contextlib import suppress

from halfbeam_service.sources.base import Outlet
from halfbeam_service.sources.device import RETRY_SECONDS
from halfbeam_service.sources.network.address import format_peer
from halfbeam_service.sources.network.base import NetworkSource, wait_for
from halfbeam_service.sources.network.blocks import Blocks
from halfbeam_service.sources.reading import MAX_SILENT_SECONDS
from halfbeam_service.sources.receiver import Receiver
from halfbeam_service.sources.stdin import MAX_BLOCK_SECONDS
from halfbeam_service.wire.pcm import is_wav_header

logger = logging.getLogger(__name__)

CONNECT_SECONDS = 2.0
# A sender that loses power closes nothing. These find that out in about 8 s.
_KEEPALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPALIVE": 5, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 3}

Call = tuple[socket.socket, str]  # a connection, and the name of its other end


class TcpSource(NetworkSource):
    """A connection loses nothing: as with a pipe, a sender faster than the engine is slowed."""

    def run(self, outlet: Outlet, stop: threading.Event) -> None:
        receiver = Receiver(outlet, self.name, self.sample_rate, infers_losses=False, waits=True)
        call = self._accept()
        # One who called before now has been sending since a time that nothing shows.
        self._began_by = self._made_at if call else None
        self.is_open.set()
        while not stop.is_set():
            if call := call or self._await_call(stop):
                with call[0]:
                    call = self._hear(*call, receiver, stop)
                if receiver.frames and not stop.is_set():
                    receiver.report_loss()
            if not self._bound:
                stop.wait(RETRY_SECONDS)
        if call:
            call[0].close()

    def _await_call(self, stop: threading.Event) -> Call | None:
        if not self._bound:
            return self._connect()
        with selectors.DefaultSelector() as selector:
            selector.register(self._bound, selectors.EVENT_READ)
            while not (wait_for(selector) or stop.is_set()):
                pass
        return self._accept()

    def _accept(self) -> Call | None:
        if self._bound:
            with suppress(OSError):
                connection, peer = self._bound.accept()
                return connection, format_peer(*peer[:2])
        return None

    def _connect(self) -> Call | None:
        peer = (self.address.host, self.address.port)
        try:
            return socket.create_connection(peer, CONNECT_SECONDS), format_peer(*peer)
        except OSError as error:
            message = "Cannot reach %s: %s. Trying twice a second."
            self._warn_once("unreachable", message, self.name, error.strerror or error)
            return None

    def _hear(
        self, connection: socket.socket, peer: str, receiver: Receiver, stop: threading.Event
    ) -> Call | None:
        """Return at its end, or with the call that replaces it after it has fallen silent."""
        blocks = Blocks(receiver, self.channels, self.encoding)
        max_bytes = round(MAX_BLOCK_SECONDS * self.sample_rate) * blocks.frame_bytes
        heard_at, successor = None, None
        with selectors.DefaultSelector() as selector, suppress(OSError):
            _keep_alive(connection)
            for watched in filter(None, [connection, self._bound]):
                selector.register(watched, selectors.EVENT_READ, watched)
            while not (stop.is_set() or successor):
                ready = wait_for(selector, blocks.deadline)
                if connection not in ready:
                    blocks.flush_if_due()
                else:
                    data = connection.recv(max_bytes)
                    if not data or (heard_at is None and not self._begin(data, peer, receiver)):
                        break
                    blocks.add(data, time.monotonic())
                    heard_at = time.monotonic()
                # Not while data waits: this connection may have ended behind it.
                if ready == [self._bound] and (call := self._accept()):
                    if heard_at is None or time.monotonic() - heard_at >= MAX_SILENT_SECONDS:
                        successor = call
                    else:
                        call[0].close()
                        self._refuse_sender(call[1], peer)
        if (rest := blocks.end()) and not stop.is_set():
            self._warn_once(
                "cut",
                "The stream from %s ended %d bytes into a frame of %d. If the voice sounded "
                "wrong, check --input-channels and --input-encoding.",
                *(peer, rest, blocks.frame_bytes),
            )
        return successor

    def _begin(self, data: bytes, peer: str, receiver: Receiver) -> bool:
        if is_wav_header(data):
            self.fates["malformed"] += 1
            self._warn_once("wav", "Hanging up on %s, who sends a WAV header; send bare PCM.", peer)
            return False
        logger.info("Hearing %s.", peer)
        if not receiver.frames:
            receiver.restart(self._began_by or time.monotonic())
        return True


def _keep_alive(connection: socket.socket) -> None:
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEPALIVE.items():
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
