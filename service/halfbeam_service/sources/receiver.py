"""Turns a device's blocks into items. PortAudio gives no gap's length; the clock does."""

import logging
import time

from halfbeam_service.sources.base import (
    Audio,
    Gap,
    GapReason,
    Outlet,
    Samples,
    frames_to_block_end,
)
from halfbeam_service.sources.clock import StreamClock

logger = logging.getLogger(__name__)

# A sound server loses audio with no flag. Less than this is taken for jitter.
MIN_UNFLAGGED_SECONDS = 0.25
# No arrival shows a device's constant latency, nor its clock's drift within a backlog.
LATENCY_SECONDS, MAX_DRIFT = 0.03, 0.001


class Receiver:
    def __init__(self, outlet: Outlet, name: str, sample_rate: int) -> None:
        self.sample_rate = sample_rate
        self.frames = 0
        """Received so far."""
        self._outlet = outlet
        self._name = name
        self._accounted_until = self._restarted_at = time.monotonic()
        self._clock = StreamClock()
        self._lost = False

    def frames_wanted(self) -> int:
        """The next block's length, so that it ends where a listener's chunk does."""
        return frames_to_block_end(self.frames, self._outlet.block_seconds, self.sample_rate)

    def receive(self, block: Samples, overflowed: bool) -> None:
        """Keeps `block`, and never waits."""
        now, seconds = time.monotonic(), len(block) / self.sample_rate
        if self._lost or overflowed:
            reason: GapReason = "device_lost" if self._lost else "capture_overflow"
            self._send_gap(max(now - seconds - self._accounted_until, seconds), reason)
            if self._lost:
                logger.info("Recording from %s again.", self._name)
            earliest = self._accounted_until - self._doubt()
            self._lost, self._clock, self._restarted_at = False, StreamClock(), earliest
        if (missing := self._clock.arrive(now, seconds)) > MIN_UNFLAGGED_SECONDS:
            self._send_gap(missing, "capture_overflow")
        self.frames += len(block)
        # By the audio's own clock: a backlog is older than its arrival, and mute goes by this.
        self._accounted_until = self._clock.origin + self._clock.heard
        age = now - self._accounted_until + seconds
        doubt = self._doubt() + LATENCY_SECONDS + MAX_DRIFT * age
        self._outlet.put_or_drop(Audio(block, time.time() - age, doubt))

    def report_loss(self, advice: str = "") -> None:
        """Tell listeners now. The rest of the outage becomes a second gap when it is over."""
        if not self._lost:
            now = time.monotonic()
            self._send_gap(now - self._accounted_until, "device_lost")
            self._accounted_until = now
            self._lost = True
            logger.warning("Lost %s. Waiting for it to come back%s.", self._name, advice)

    def _doubt(self) -> float:
        """What follows a start or a flagged loss may be a backlog, until it has kept time."""
        if self._clock.keeps_time or not self._clock.heard:
            return 0.0
        return max(0.0, self._clock.origin - self._restarted_at)

    def _send_gap(self, seconds: float, reason: GapReason) -> None:
        self._outlet.put_or_drop(Gap(max(1, round(seconds * self.sample_rate)), reason))
