"""Writing a voice into the pipe that the sound server reads, so that no delay piles up in it."""

import os
import struct
from contextlib import suppress

import numpy as np

from halfbeam_service.stream.items import Samples

# All in seconds. A backlog over the most is cut to the cushion at once.
CUSHION, MAX_BACKLOG = 0.05, 0.25
UNREAD = 0.2  # a pipe from which nothing is read for this long has no reader
WINDOW = 2.0
LOW, HIGH = 0.01, 0.05  # where the least backlog in a window should be
MAX_STRETCH = 0.005
FAR_OFF = 0.1  # a least backlog that stretching would take too long to work off
PIPE_BYTES = 1 << 18


class Feed:
    """`pipe` is a descriptor that is open for reading too, and never blocks.

    Reading is how old audio is taken back. While nobody records, only the newest cushion is kept.

    PulseAudio reads all that there is, so its clock is the array's. Older PipeWire reads by a
    clock of its own; with `follow`, the voice is stretched a little to keep the backlog level.
    """

    def __init__(self, pipe: int, rate: int, *, follow: bool) -> None:
        import fcntl  # not on Windows

        self._pipe = pipe
        self._rate = rate
        self._follow = follow
        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
        self._expected = 0  # the backlog if nothing has been read since the last write
        self._unread = 0
        self._backlogs: list[int] = []
        self._in_window = 0
        self._owed = 0  # samples to add, or to drop if negative
        self._discard(self._backlog())

    def write(self, voice: Samples) -> None:
        backlog = self._backlog()
        self._unread = self._unread + len(voice) if 0 < backlog == self._expected else 0
        if backlog > MAX_BACKLOG * self._rate or self._unread > UNREAD * self._rate:
            backlog -= self._discard(backlog - round(CUSHION * self._rate))
            self._backlogs, self._in_window, self._owed = [], 0, 0
        elif self._follow:
            self._watch(backlog, len(voice))
            voice = self._stretch(voice)
        self._expected = backlog
        with suppress(BlockingIOError):
            self._expected += os.write(self._pipe, voice.astype("<f4").tobytes()) // 4

    @property
    def unread_seconds(self) -> float:
        """How much has been written since anything was last read."""
        return self._unread / self._rate

    def _watch(self, backlog: int, samples: int) -> None:
        self._backlogs.append(backlog)
        self._in_window += samples
        if self._in_window < WINDOW * self._rate:
            return
        # A pipe that is mostly empty has a reader that follows by itself, as newer PipeWire does.
        is_clocked = np.median(self._backlogs) > 0
        least = min(self._backlogs) / self._rate
        is_off = is_clocked and not LOW <= least <= HIGH
        self._owed = round(((LOW + HIGH) / 2 - least) * self._rate) if is_off else 0
        if least > FAR_OFF:
            self._owed += self._discard(-self._owed)
        self._backlogs, self._in_window = [], 0

    def _stretch(self, voice: Samples) -> Samples:
        most = int(MAX_STRETCH * len(voice))
        extra = min(max(self._owed, -most), most)
        if not extra:
            return voice
        self._owed -= extra
        places = np.linspace(0, len(voice) - 1, len(voice) + extra)
        return np.interp(places, np.arange(len(voice)), voice).astype(np.float32)

    def _backlog(self) -> int:
        import fcntl
        import termios

        return int(struct.unpack("i", fcntl.ioctl(self._pipe, termios.FIONREAD, bytes(4)))[0] // 4)

    def _discard(self, samples: int) -> int:
        try:
            return len(os.read(self._pipe, 4 * max(samples, 0))) // 4
        except BlockingIOError:  # the server was quicker
            return 0
