"""Turns PortAudio's callbacks into items. PortAudio gives no gap's length; the clock does."""

import logging
import math
import time
from typing import Any

from halfbeam_service.sources.base import Audio, Gap, GapReason, Outlet, Samples

logger = logging.getLogger(__name__)

WINDOW_SECONDS = 0.5
MIN_UNFLAGGED_SECONDS = 0.25


class Receiver:
    """`receive` runs on PortAudio's thread, the rest on the capture thread."""

    def __init__(self, outlet: Outlet, name: str, sample_rate: int) -> None:
        self._outlet = outlet
        self._name = name
        self._sample_rate = sample_rate
        self._accounted_until = time.monotonic()
        self._lag = _LagWatch(self._accounted_until)
        self._lost = False
        self._announced = False
        self._silent_looks = 0

    def receive(self, block: Samples, frames: int, _times: Any, flags: Any) -> None:
        """The callback: it copies, and never waits."""
        now, seconds = time.monotonic(), frames / self._sample_rate
        if self._lost or flags.input_overflow:
            reason: GapReason = "device_lost" if self._lost else "capture_overflow"
            self._send_gap(max(now - seconds - self._accounted_until, seconds), reason)
            self._lost, self._lag = False, _LagWatch(now)
        elif missing := self._lag.missing_seconds(now, seconds):
            self._send_gap(missing, "capture_overflow")
        self._accounted_until = now
        self._silent_looks = 0
        self._outlet.put_or_drop(Audio(block.copy(), time.time() - seconds))

    def silent_looks(self) -> int:
        """Take a look, and return how many there have been since the last block."""
        if self._announced and not self._lost:
            self._announced = False
            logger.info("Recording from %s again.", self._name)
        self._silent_looks += 1
        return self._silent_looks

    def report_loss(self) -> None:
        """Tell listeners now. The rest of the outage becomes a second gap when it is over."""
        self._silent_looks = 0
        if not self._lost:
            now = time.monotonic()
            self._send_gap(now - self._accounted_until, "device_lost")
            self._accounted_until = now
            self._lost = self._announced = True
            logger.warning("Lost %s. Waiting for it to come back.", self._name)

    def _send_gap(self, seconds: float, reason: GapReason) -> None:
        self._outlet.put_or_drop(Gap(max(1, round(seconds * self._sample_rate)), reason))


class _LagWatch:
    """Finds audio that was lost with no flag, as a sound server loses it.

    The lag is the clock's time less the audio's. Late blocks raise it until a burst makes up for
    them, and drift moves it slowly. Only a loss lifts its least value from one window to the next.
    """

    def __init__(self, now: float) -> None:
        self._heard = 0.0
        self._window_start = (now, self._heard)
        self._least = self._least_before = math.inf

    def missing_seconds(self, now: float, block_seconds: float) -> float:
        self._heard += block_seconds
        self._least = min(self._least, now - self._heard)
        began, heard_before = self._window_start
        if min(now - began, self._heard - heard_before) < WINDOW_SECONDS:
            return 0.0
        rise = self._least - self._least_before
        self._window_start = (now, self._heard)
        self._least, self._least_before = math.inf, self._least
        return rise if rise > MIN_UNFLAGGED_SECONDS else 0.0
