"""Turns a device's blocks into items. PortAudio gives no gap's length; the clock does."""

import logging
import time

from halfbeam_service.sources.base import Outlet, frames_to_block_end
from halfbeam_service.sources.clock import StreamClock
from halfbeam_service.stream.changes import Gap, GapReason
from halfbeam_service.stream.items import Audio, Samples

logger = logging.getLogger(__name__)

# A sound server loses audio with no flag. Less than this is taken for jitter.
MIN_UNFLAGGED_SECONDS = 0.25
# No arrival shows a device's constant latency, nor its clock's drift within a backlog.
LATENCY_SECONDS, MAX_DRIFT = 0.03, 0.001


class Receiver:
    def __init__(
        self,
        outlet: Outlet,
        name: str,
        sample_rate: int,
        *,
        infers_losses: bool = True,
        waits: bool = False,
    ) -> None:
        """A source that knows its losses has none inferred. One that can be slowed, `waits`."""
        self.sample_rate = sample_rate
        self.frames = 0
        """Received so far."""
        self._outlet = outlet
        self._name = name
        self._infers_losses = infers_losses
        self._waits = waits
        self._accounted_until = self._restarted_at = time.monotonic()
        self._clock = StreamClock()
        self._lost = False
        self._reported_seconds = 0.0  # of the present outage

    def frames_wanted(self) -> int:
        """The next block's length, so that it ends where a listener's chunk does."""
        return frames_to_block_end(self.frames, self._outlet.block_seconds, self.sample_rate)

    def receive(self, block: Samples, overflowed: bool = False, at: float | None = None) -> None:
        """Keeps `block`. `at` is when it arrived, on the monotonic clock, if that is not now."""
        now, seconds = time.monotonic() if at is None else at, len(block) / self.sample_rate
        if self._lost or overflowed:
            reason: GapReason = "device_lost" if self._lost else "capture_overflow"
            self._send_gap(max(now - seconds - self._accounted_until, seconds), reason)
            self._restart_clock()
            self._end_outage()
        missing = self._clock.arrive(now, seconds)
        if missing > MIN_UNFLAGGED_SECONDS and self._infers_losses:
            self._send_gap(missing, "capture_overflow")
        self.frames += len(block)
        # By the audio's own clock: a backlog is older than its arrival, and mute goes by this.
        self._accounted_until = self._clock.origin + self._clock.heard
        age = time.monotonic() - self._accounted_until + seconds
        doubt = self._doubt() + LATENCY_SECONDS + MAX_DRIFT * age
        put = self._outlet.put if self._waits else self._outlet.put_or_drop
        put(Audio(block, time.time() - age, doubt))

    def overdue(self, now: float) -> float:
        """The seconds by which the audio so far ends before this monotonic time."""
        return max(0.0, now - self._clock.origin - self._clock.heard)

    def skip(self, frames: int, at: float, is_counted: bool = True) -> None:
        """Take a loss that showed at this time. One that is not counted may be a backlog."""
        seconds = frames / self.sample_rate
        if self._lost and seconds < self.overdue(at) / 2:
            return  # the clock says more about this outage, with the next block
        untold = seconds - self._reported_seconds
        if untold > 0:
            self._send_gap(untold, "device_lost" if self._lost else "capture_overflow")
        if is_counted:
            self._clock.heard += seconds
        else:
            self._restart_clock()
        self._end_outage()

    def restart(self, at: float) -> None:
        """What follows does not continue the audio so far, and was made from about this time."""
        if not self.frames:
            self._accounted_until = self._restarted_at = at
        elif not self._lost:
            if (pause := self.overdue(at)) > MIN_UNFLAGGED_SECONDS:
                self._send_gap(pause, "device_lost")
            self._restart_clock()

    def report_loss(self, advice: str = "") -> None:
        """Tell listeners now. The rest of the outage becomes a second gap when it is over."""
        if not self._lost:
            now = time.monotonic()
            self._reported_seconds = now - self._accounted_until
            self._send_gap(self._reported_seconds, "device_lost")
            self._accounted_until = now
            self._lost = True
            logger.warning("Lost %s. Waiting for it to come back%s.", self._name, advice)

    def _end_outage(self) -> None:
        if self._lost:
            logger.info("Recording from %s again.", self._name)
        self._lost, self._reported_seconds = False, 0.0

    def _restart_clock(self) -> None:
        """What follows may be a backlog that reaches back to where the audio ended."""
        earliest = self._accounted_until - self._reported_seconds - self._doubt()
        self._clock, self._restarted_at = StreamClock(), earliest

    def _doubt(self) -> float:
        """What follows a start or a flagged loss may be a backlog, until it has kept time."""
        if self._clock.keeps_time or not self._clock.heard:
            return 0.0
        return max(0.0, self._clock.origin - self._restarted_at)

    def _send_gap(self, seconds: float, reason: GapReason) -> None:
        self._outlet.put_or_drop(Gap(max(1, round(seconds * self.sample_rate)), reason))
