"""Pairing the frames of the microphones with those of a reference that has another clock."""

import math
from collections import deque

import numpy as np

from halfbeam_service.sources.clock import StreamClock
from halfbeam_service.stream.items import Samples

# All in seconds.
LEAD = 0.006  # how much earlier than by the clocks the reference is put
WINDOW = 1.0  # on a busy machine, every block of a shorter time can be late
SETTLING = 0.5
TOLERANCE = 0.001  # an error that is left alone, so that with one clock nothing is resampled
STEP = 0.005  # a sudden error over this is lost audio, and is jumped over
MAX_ERROR = 0.015
SMOOTHING, RESPONSE = 5.0, 40.0
KEPT = 1.0

REACH = 16  # taps to each side
_OFFSETS = np.arange(1 - REACH, REACH + 1)


class Aligner:
    """Frames of the two streams that were made at the same time belong together.

    An echo canceller follows a steady drift but not jitter, so the place at which the reference is
    read does not follow each estimate of that time. It moves at a speed of 1 + error / RESPONSE,
    with the error smoothed, which takes over a drift of up to 350 ppm within a few minutes.

    It has no clock or thread of its own: `now` is any steady time in seconds.
    """

    def __init__(self, sample_rate: int, channels: int) -> None:
        self._rate = sample_rate
        self._channels = channels
        self._error = 0.0  # smoothed, in seconds; positive if the reference is read too late
        self._shift = 0  # all jumps together, in frames
        self._steady_shifts: deque[int] = deque(maxlen=2)  # as before the last two steps
        self.restart_microphones()
        self.restart_reference()

    def restart_microphones(self) -> None:
        """After a gap, once all the frames before it have been taken."""
        self._microphones = StreamClock(WINDOW, doubt_windows=1)
        self._taken = 0.0
        self._settled = 0.0

    def restart_reference(self) -> None:
        self._reference = StreamClock(WINDOW, doubt_windows=1)
        self._buffer = np.zeros((self._channels, round(2 * KEPT * self._rate)), np.float32)
        self._first = self._end = 0  # the frames in the buffer
        self._place = 0.0
        self._settled = 0.0

    def count_microphones(self, frames: int, now: float) -> None:
        self._microphones.arrive(now, frames / self._rate)

    def add_reference(self, block: Samples, now: float) -> None:
        """`block` is (frames, channels)."""
        self._reference.arrive(now, len(block) / self._rate)
        kept = self._buffer.shape[1] // 2
        filled = self._end - self._first
        self._end += len(block)
        if filled + len(block) > 2 * kept:
            newest = np.concatenate([self._buffer[:, :filled], block.T], axis=1)[:, -kept:]
            self._buffer[:, :kept], self._first = newest, self._end - kept
        else:
            self._buffer[:, filled : filled + len(block)] = block.T

    def has(self, frames: int) -> bool:
        """Whether waiting would bring no more of the reference for the next frames."""
        if not self._end:
            return True
        self._jump()
        return self._place + frames * self._speed() + REACH + 1 <= self._end

    def take(self, frames: int) -> Samples:
        """The reference for the microphones' next frames, (frames, channels); zeros if it lacks."""
        seconds = frames / self._rate
        out = np.zeros((frames, self._channels), np.float32)
        if self._end:
            self._jump()
            advance = frames * self._speed()
            self._read(self._place, advance - frames, out)
            self._error += (self._error_now() - self._error) * min(seconds / SMOOTHING, 1)
            self._error = min(max(self._error, -MAX_ERROR), MAX_ERROR)
            self._place += advance
            self._settled += seconds
        self._taken += seconds
        return out

    def _error_now(self) -> float:
        made_at = self._microphones.origin + self._taken
        return made_at + LEAD - self._reference.origin - self._place / self._rate

    def _jump(self) -> None:
        """A jump keeps the smoothed error, and so the speed."""
        surprise = self._error_now() - self._error
        if abs(surprise) <= (STEP if self._settled > SETTLING else TOLERANCE / 4):
            return
        if self._settled > SETTLING:
            self._steady_shifts.append(self._shift)
            self._settled = 0.0
        shift = self._shift + round(surprise * self._rate)
        for steady in self._steady_shifts:
            if abs(shift - steady) < TOLERANCE * self._rate:
                shift = steady  # A false alarm. Undone exactly, the canceller's filter fits again.
        self._place += shift - self._shift
        self._shift = shift

    def _speed(self) -> float:
        return 1 + math.copysign(max(abs(self._error) - TOLERANCE, 0), self._error) / RESPONSE

    def _read(self, place: float, slip: float, out: Samples) -> None:
        """out[n] = reference(place + n + slip · n / frames), by fading between two delays."""
        frames, whole = len(out), math.floor(place + slip / 2)
        span = np.zeros((self._channels, frames + 2 * REACH - 1), np.float32)
        begin = whole + 1 - REACH
        low, high = max(begin, self._first), min(begin + span.shape[1], self._end)
        if low >= high:
            return
        span[:, low - begin : high - begin] = self._buffer[
            :, low - self._first : high - self._first
        ]
        if place == whole and not slip:
            out[:] = span[:, REACH - 1 : REACH - 1 + frames].T
        elif span.any():
            first, last = _taps(place - whole), _taps(place - whole + slip)
            fade = np.arange(frames, dtype=np.float32) / frames
            for channel, samples in enumerate(span):
                out[:, channel] = np.correlate(samples, first)
                out[:, channel] += fade * np.correlate(samples, last - first)


def _taps(fraction: float) -> Samples:
    """A sinc under a Blackman window, which reads `fraction` of a frame ahead."""
    offsets = _OFFSETS - fraction
    angle = np.pi / (REACH + 1) * offsets
    window = 0.42 + 0.5 * np.cos(angle) + 0.08 * np.cos(2 * angle)
    return np.asarray(window * np.sinc(offsets), np.float32)
