"""Puts numbered packets in order."""

import math
from collections import Counter, OrderedDict
from collections.abc import Callable

from halfbeam_service.sources.network.packets import Fate, Packet

# A missing packet is waited for this long, or until the counter is this far past it.
WINDOW_SECONDS, WINDOW_PACKETS = 0.1, 64
# This many packets in a row from elsewhere on the counter show that it has jumped there.
JUMP_PACKETS = 4
# How far back a copy is known as one. Later, it may be a sender that has begun again.
MEMORY_SECONDS, MEMORY_PACKETS = 1.0, 1024


class Sequencer:
    """Hands each packet to `play` once. A packet's index is its number, unwrapped."""

    def __init__(self, modulus: int, play: Callable[[Packet], None], fates: Counter[Fate]) -> None:
        self._modulus = modulus
        self._play = play
        self._fates = fates
        self._held: dict[int, Packet] = {}  # in order of arrival
        self._strays: dict[int, Packet] = {}
        # The hash and the arrival of what was played, and None for what was given up.
        self._past: OrderedDict[int, tuple[int, float] | None] = OrderedDict()
        self._newest: int | None = None
        # Unknown at first, since the first packet to come need not be the first one sent.
        self._next: int | None = None

    @property
    def deadline(self) -> float:
        """When to call `expire`."""
        return next(iter(self._held.values())).arrived + WINDOW_SECONDS if self._held else math.inf

    def add(self, packet: Packet) -> None:
        newest = packet.number if self._newest is None else self._newest
        index = newest + self._distance(newest, packet.number)
        oldest = newest - WINDOW_PACKETS if self._next is None else self._next
        if index in self._held:
            self._fates["duplicate"] += 1
        elif oldest <= index <= newest + WINDOW_PACKETS:
            self._hold(index, packet)
        elif fate := self._recall(index, packet):
            self._fates[fate] += 1
        else:
            self._add_stray(packet)

    def expire(self, now: float) -> None:
        """Give up on what has been waited for long enough."""
        while self._held and self.deadline <= now:
            self._skip_hole()

    def reset(self) -> None:
        """Play what is held, and take the next packet as the start of a stream."""
        self.expire(math.inf)
        self._drop_strays()
        self._past.clear()
        self._newest = self._next = None

    def _hold(self, index: int, packet: Packet) -> None:
        self._held[index] = packet
        if self._newest is None or index > self._newest:
            self._newest = index
            self._drop_strays()
        self._play_held()
        while self._held and self._newest - self._first_awaited() > WINDOW_PACKETS:
            self._skip_hole()

    def _first_awaited(self) -> int:
        return min(self._held) if self._next is None else self._next

    def _skip_hole(self) -> None:
        awaited, self._next = self._first_awaited(), min(self._held)
        self._past.update(dict.fromkeys(range(awaited, self._next)))
        self._play_held()

    def _play_held(self) -> None:
        while self._next is not None and (packet := self._held.pop(self._next, None)):
            self._past[self._next] = (hash(packet.audio), packet.arrived)
            self._next += 1
            self._play(packet)
        while len(self._past) > MEMORY_PACKETS:
            self._past.popitem(last=False)

    def _recall(self, index: int, packet: Packet) -> Fate | None:
        if index not in self._past:
            return None
        if (played := self._past[index]) is None:
            return "late"
        content, arrived = played
        is_copy = content == hash(packet.audio) and packet.arrived - arrived < MEMORY_SECONDS
        return "duplicate" if is_copy else None

    def _add_stray(self, packet: Packet) -> None:
        if any(abs(self._distance(n, packet.number)) > WINDOW_PACKETS for n in self._strays):
            self._drop_strays()
        if self._strays.setdefault(packet.number, packet) is not packet:
            self._fates["duplicate"] += 1
        if len(self._strays) == JUMP_PACKETS:
            strays, self._strays = self._strays, {}
            self.reset()
            for stray in strays.values():
                self.add(stray)

    def _drop_strays(self) -> None:
        if self._strays:
            self._fates["late"] += len(self._strays)
            self._strays.clear()

    def _distance(self, start: int, end: int) -> int:
        """The shorter way round the counter."""
        half = self._modulus // 2
        return (end - start + half) % self._modulus - half
