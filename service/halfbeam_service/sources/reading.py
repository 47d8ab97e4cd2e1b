"""Two ways to take blocks from an open stream. Both notice a device that hangs.

Each `run` returns when `stop` is set or the device has fallen silent. Silence is counted in the
waits that were asked for, not by the clock, so that a suspended process does not blame its device.
"""

import math
import threading
import time
from typing import Any

import numpy as np

from halfbeam_service.sources.receiver import Receiver
from halfbeam_service.stream.items import Samples

PERIOD_SECONDS = 0.004
MAX_SILENT_SECONDS = 1.5
LONGEST_WAIT = 0.1
HELD_UP = 0.1  # a little less than the ring
# Each block is looked for a little sooner than the last, until a look comes too soon and is tried
# again after a share of the block. That keeps the looks just behind the card's periods.
HASTE, RETRY_SHARE = 0.0002, 1 / 16


class Polling:
    """Sleeps until a block is due and reads it from the card's ring: about one wake-up a block,
    however short the periods. Wake-ups are most of what capture costs.
    """

    callback = None

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver

    def run(self, stream: Any, stop: threading.Event) -> None:
        receiver, rate = self._receiver, self._receiver.sample_rate
        period = round(PERIOD_SECONDS * rate)
        due = looked = time.monotonic()
        silent = 0.0
        while silent < MAX_SILENT_SECONDS and not stop.is_set():
            before, looked = looked, time.monotonic()
            if has_read := (looked - before > HELD_UP and silent < HELD_UP / 2):
                self._read_past_overrun(stream)
            available = stream.read_available
            while available >= (frames := receiver.frames_wanted()):
                receiver.receive(*stream.read(frames))
                available, has_read = available - frames, True
            now = time.monotonic()
            if has_read:
                # Most cards deliver whole periods, and a block may end within one.
                periods = math.ceil((frames - available) / period)
                due = min(due + frames / rate - HASTE, now + periods * period / rate)
                silent = 0.0
            else:
                wait = min(max(silent / 4, RETRY_SHARE * frames / rate), LONGEST_WAIT)
                due, silent = now + wait, silent + wait
            time.sleep(max(due - now, 0))

    def _read_past_overrun(self, stream: Any) -> None:
        """Some ALSA plugins show nothing after an overrun, until a read that waits restarts them.

        That read may have audio from both sides of the gap, and the flag comes with the next.
        """
        frames = self._receiver.frames_wanted()
        first, (second, overflowed) = stream.read(frames), stream.read(frames)
        if not overflowed:
            self._receiver.receive(*first)
        self._receiver.receive(second, overflowed)


class Callbacks:
    """For host APIs other than ALSA, where only callbacks are sure to be prompt and lossless."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._periods: list[Samples] = []
        self._frames = 0

    def callback(self, period: Samples, frames: int, _times: Any, flags: Any) -> None:
        if flags.input_overflow:
            self._send(overflowed=False)
        self._periods.append(period.copy())
        self._frames += frames
        if flags.input_overflow or self._frames >= self._receiver.frames_wanted():
            self._send(flags.input_overflow)

    def run(self, stream: Any, stop: threading.Event) -> None:
        silent = 0.0
        while stream.active and silent < MAX_SILENT_SECONDS:
            before = self._receiver.frames
            if stop.wait(LONGEST_WAIT):
                return
            silent = silent + LONGEST_WAIT if self._receiver.frames == before else 0.0

    def _send(self, overflowed: bool) -> None:
        if self._periods:
            block, self._periods, self._frames = np.concatenate(self._periods), [], 0
            self._receiver.receive(block, overflowed)
