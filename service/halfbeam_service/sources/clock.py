"""When a stream's audio was made, judged from when it arrives."""

import math
from collections import deque

# A least lag that moves by no more than this from one window to the next is level.
LEVEL_SECONDS = 0.008
LEVEL_WINDOWS = 2


class StreamClock:
    """The lag is the time of arrival less the audio's length so far. Its least dates the audio.

    Drift moves the least lag slowly. A stall lifts it at once, and only what follows tells a
    backlog, which drains, from a loss, which stays level. Until then the audio keeps the earlier
    date, because an unmute must not let through what was spoken before it.
    """

    def __init__(self, window_seconds: float = 0.5, doubt_windows: int = 60) -> None:
        """A lag that neither drains nor levels is taken for losses after `doubt_windows`."""
        self.heard = 0.0
        """Seconds of audio so far."""
        self.keeps_time = False
        """Whether the lag has ever been level, as that of a live stream is."""
        self._window_seconds = window_seconds
        self._window_start: tuple[float, float] | None = None
        self._least = self._least_before = self._floor = math.inf
        self._level_windows = 0
        self._doubted: deque[float] = deque(maxlen=doubt_windows)  # each window's least lag

    @property
    def origin(self) -> float:
        """The time at which the stream began, by its present pace. Infinite before any audio."""
        return min(self._least, self._floor)

    def arrive(self, now: float, seconds: float) -> float:
        """Count a block. Return the seconds that have turned out to be lost, which is mostly 0."""
        self.heard += seconds
        self._least = min(self._least, now - self.heard)
        began, heard_before = self._window_start = self._window_start or (now, self.heard)
        if min(now - began, self.heard - heard_before) < self._window_seconds:
            return 0.0
        self._window_start = (now, self.heard)
        origin = self.origin
        self._end_window()
        return self._floor - origin

    def _end_window(self) -> None:
        least, step = self._least, self._least - self._least_before
        self._least, self._least_before = math.inf, least
        self._level_windows = self._level_windows + 1 if abs(step) <= LEVEL_SECONDS else 0
        is_level = self._level_windows >= LEVEL_WINDOWS
        self.keeps_time |= is_level
        if is_level or least <= self._floor + LEVEL_SECONDS:
            self._doubted.clear()
            self._doubted.append(least)
        elif step < 0:  # a backlog is waited for as long as it drains
            self._doubted[-1] = min(self._doubted[-1], least)
        else:
            self._doubted.append(least)
        self._floor = min(self._doubted)
