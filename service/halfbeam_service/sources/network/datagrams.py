"""UDP and RTP: packets, which may be lost, repeated or out of order."""

import logging
import math
import selectors
import socket
import threading
import time
from contextlib import suppress
from typing import NamedTuple

from halfbeam_service.sources.base import Outlet
from halfbeam_service.sources.network.address import Address, format_peer
from halfbeam_service.sources.network.base import NetworkSource, wait_for
from halfbeam_service.sources.network.blocks import Blocks
from halfbeam_service.sources.network.losses import count_loss
from halfbeam_service.sources.network.order import Sequencer
from halfbeam_service.sources.network.packets import (
    MAX_PACKET_BYTES,
    Framing,
    MalformedError,
    Packet,
)
from halfbeam_service.sources.reading import MAX_SILENT_SECONDS
from halfbeam_service.sources.receiver import Receiver
from halfbeam_service.wire.pcm import InputEncoding, sample_bytes

logger = logging.getLogger(__name__)

# A sender that is started again has a new port. Another host waits until the first is lost.
SAME_HOST_SECONDS = 0.3
# Wake-ups are most of what capture costs, so packets are left to gather for this long.
GATHER_SECONDS = 0.002
PACKETS_AT_ONCE = 1024
# The system's buffer should hold this much, for when the process is held up.
BUFFER_SECONDS = 0.1


class Sender(NamedTuple):
    host: str
    port: int
    stream: int


class PacketStream:
    """Turns one sender's packets at a time into audio and gaps."""

    def __init__(self, source: "DatagramSource", outlet: Outlet) -> None:
        self._fates = source.fates
        self._modulus = source.framing.modulus
        self._receiver = Receiver(
            outlet, source.name, source.sample_rate, infers_losses=not self._modulus
        )
        self._blocks = Blocks(self._receiver, source.channels, source.encoding)
        self._sequencer = Sequencer(self._modulus or 1, self._play, source.fates)
        self._last: Packet | None = None
        self.sender: Sender | None = None
        # Silence counts only up to when the socket was seen empty, as this process may be held up.
        self._heard_at = self._empty_at = -math.inf

    @property
    def deadline(self) -> float:
        """When to call `catch_up`, if no packet comes first."""
        return min(self._sequencer.deadline, self._blocks.deadline)

    def add(self, packet: Packet, sender: Sender) -> bool:
        """False if another sender is being heard."""
        if sender != self.sender:
            if self.sender:
                patience = SAME_HOST_SECONDS if sender[0] == self.sender[0] else MAX_SILENT_SECONDS
                if self._empty_at - self._heard_at < patience:
                    return False
            self._sequencer.reset()
            self.sender, self._last = sender, None
            logger.info("Hearing %s.", format_peer(sender.host, sender.port))
        self._heard_at = packet.arrived
        if self._modulus:
            self._sequencer.add(packet)
        else:
            self._play(packet)
        return True

    def catch_up(self, now: float) -> None:
        """Call it when every packet that came before `now` has been added."""
        self._empty_at = now
        self._sequencer.expire(now)
        if now >= self._blocks.deadline:
            self._blocks.flush()
        if self.sender and now - self._heard_at >= MAX_SILENT_SECONDS:
            self._sequencer.reset()
            self._receiver.report_loss()

    def finish(self) -> None:
        self._sequencer.reset()
        self._blocks.flush()

    def _play(self, packet: Packet) -> None:
        last, self._last = self._last, packet
        if last is None:
            self._restart(packet)
        elif self._modulus and (packet.number - last.number) % self._modulus != 1:
            self._bridge(last, packet, self._modulus)
        self._fates["played"] += 1
        self._blocks.add(packet.audio, packet.arrived)

    def _bridge(self, last: Packet, packet: Packet, modulus: int) -> None:
        self._blocks.flush()
        receiver, frame_bytes = self._receiver, self._blocks.frame_bytes
        overdue = receiver.overdue(packet.arrived)
        loss = count_loss(last, packet, modulus, frame_bytes, receiver.sample_rate, overdue)
        if loss is None:
            self._restart(packet)
        else:
            self._fates["lost"] += loss.packets
            receiver.skip(loss.frames, packet.arrived, loss.is_counted)

    def _restart(self, packet: Packet) -> None:
        self._blocks.flush()
        seconds = len(packet.audio) / self._blocks.frame_bytes / self._receiver.sample_rate
        self._receiver.restart(packet.arrived - seconds)


class DatagramSource(NetworkSource):
    """Like a device, it keeps nothing that was sent before it runs."""

    def __init__(
        self,
        address: Address,
        sample_rate: int,
        channels: int,
        encoding: InputEncoding,
        framing: Framing,
    ) -> None:
        super().__init__(address, sample_rate, channels, encoding)
        assert self._bound
        self.framing = framing
        self._socket = self._bound
        self._frame_bytes = channels * sample_bytes(encoding)
        self._buffer_bytes = self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
        # About half of the buffer goes to the system's bookkeeping.
        if (seconds := self._buffer_bytes / 2 / self._frame_bytes / sample_rate) < BUFFER_SECONDS:
            logger.warning(
                "The system keeps only about %d ms of this stream, so packets may be lost. "
                "On Linux, run `sysctl -w net.core.rmem_max=8388608` and start again.",
                1000 * seconds,
            )

    def run(self, outlet: Outlet, stop: threading.Event) -> None:
        stream = PacketStream(self, outlet)
        with suppress(BlockingIOError):
            for _ in range(self._buffer_bytes // 256):  # no packet takes less room
                self._socket.recv(MAX_PACKET_BYTES)
        self.is_open.set()
        with selectors.DefaultSelector() as selector:
            selector.register(self._socket, selectors.EVENT_READ)
            while not stop.is_set():
                is_busy = bool(wait_for(selector, stream.deadline))
                if self._read_all(stream) and is_busy:
                    time.sleep(GATHER_SECONDS)
        self._read_all(stream)
        stream.finish()

    def _read_all(self, stream: PacketStream) -> bool:
        """False if more packets wait."""
        for _ in range(PACKETS_AT_ONCE):
            asked = time.monotonic()
            try:
                data, peer = self._socket.recvfrom(MAX_PACKET_BYTES)
            except BlockingIOError:
                stream.catch_up(asked)
                return True
            try:
                packet = self._unpack(data)
            except MalformedError as error:
                self.fates["malformed"] += 1
                message = "A packet of %d bytes from %s %s. Such packets are dropped."
                self._warn_once("malformed", message, len(data), format_peer(*peer[:2]), error)
                continue
            if packet and not stream.add(packet, Sender(peer[0], peer[1], packet.stream)):
                assert stream.sender
                self._refuse_sender(format_peer(*peer[:2]), format_peer(*stream.sender[:2]))
        return False

    def _unpack(self, data: bytes) -> Packet | None:
        packet = self.framing.unpack(data, time.monotonic())
        if packet and (len(packet.audio) % self._frame_bytes or not packet.audio):
            raise MalformedError(
                f"has {len(packet.audio)} bytes of audio, which is not whole frames of "
                f"{self._frame_bytes} ({self.channels} channels of {self.encoding}); check "
                "--input-channels, --input-encoding, --input-header and the sender's packet size"
            )
        return packet
