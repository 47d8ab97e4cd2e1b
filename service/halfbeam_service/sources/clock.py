"""When a stream's audio was made, judged from when it arrives."""

import math


class StreamClock:
    """The lag is the time of arrival less the length of the audio so far.

    Late blocks raise it until a burst makes up for them, and drift moves it slowly. So its least
    value of late dates the audio, and only a loss lifts that from one window to the next.
    """

    def __init__(self, window_seconds: float = 0.5) -> None:
        self._window_seconds = window_seconds
        self.heard = 0.0
        """Seconds of audio so far."""
        self._window_start: tuple[float, float] | None = None
        self._least = self._least_before = math.inf

    @property
    def origin(self) -> float:
        """The time at which the stream began, by its present pace. Infinite before any audio."""
        return min(self._least, self._least_before)

    def arrive(self, now: float, seconds: float) -> float:
        """Count a block. At the end of a window, return by how much the least lag has risen."""
        self.heard += seconds
        lag = now - self.heard
        self._least = min(self._least, lag)
        began, heard_before = self._window_start = self._window_start or (now, self.heard)
        if min(now - began, self.heard - heard_before) < self._window_seconds:
            return 0.0
        rise = self._least - self._least_before
        self._window_start = (now, self.heard)
        # This block counts in both windows: a stall may begin with the next one.
        self._least, self._least_before = lag, self._least
        return max(rise, 0.0)
