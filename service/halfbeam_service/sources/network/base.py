"""What the sources on a socket share."""

import logging
import selectors
import socket
import threading
import time
from collections import Counter
from dataclasses import replace

from halfbeam_service.sources.network.address import Address, bind
from halfbeam_service.sources.network.packets import Fate
from halfbeam_service.wire.pcm import InputEncoding

logger = logging.getLogger(__name__)

# How often a source that hears nothing looks whether it is to stop.
LOOK_SECONDS = 0.05


class NetworkSource:
    """Binds at once, so that a port in use is refused before anything else starts."""

    paced = True

    def __init__(
        self, address: Address, sample_rate: int, channels: int, encoding: InputEncoding
    ) -> None:
        self._bound = bind(address) if address.binds else None
        port = self._bound.getsockname()[1] if self._bound else address.port
        self.address = replace(address, port=port)
        self.name = str(self.address)
        self.sample_rate = sample_rate
        self.channels = channels
        self.encoding = encoding
        self.fates: Counter[Fate] = Counter()
        """Of the packets so far. Other threads may read single counts."""
        self.is_open = threading.Event()
        """Set once whatever is sent will be heard."""
        self._made_at = time.monotonic()
        self._named: set[str] = set()

    @property
    def network(self) -> "NetworkSource":
        """A source that wraps this one passes it on."""
        return self

    def close(self) -> None:
        if self._bound:
            self._bound.close()

    def _warn_once(self, kind: str, message: str, *values: object) -> None:
        """A sender that is set up wrongly does the same thousands of times a second."""
        if kind not in self._named:
            self._named.add(kind)
            logger.warning(message, *values)

    def _refuse_sender(self, other: str, heard: str) -> None:
        self.fates["other_sender"] += 1
        self._warn_once("other_sender", "Ignoring %s, as %s is sending already.", other, heard)


def wait_for(selector: selectors.BaseSelector, *deadlines: float) -> list[socket.socket]:
    """Return the sockets that are ready, by the first of these monotonic times."""
    seconds = min([LOOK_SECONDS, *(deadline - time.monotonic() for deadline in deadlines)])
    return [key.data for key, _ in selector.select(max(seconds, 0))]
