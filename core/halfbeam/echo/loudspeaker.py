"""What is known about one reference: whether it plays, whether it is heard, and how late."""

from collections import deque

from halfbeam.echo.finder import Finder
from halfbeam.echo.sizes import BLOCK, HISTORY, LAGS
from halfbeam.kernels.jit import Floats

RINGS = LAGS + HISTORY // BLOCK  # blocks for which a sample can still matter
AUDIBLE = 1e-3  # a peak under -60 dBFS is an idle line: it is cancelled, but raises no suspicion
PAUSE = 0.03  # of the recent peak
PEAK_KEEP = 0.995
ONSET = 10.0  # a peak this much higher than before is new sound, which deserves a new search

# In blocks of playing without being found.
SUSPECT = 48  # until then, whatever is heard may be its echo
UNHEARD = 200


class Loudspeaker:
    def __init__(self) -> None:
        self.finder = Finder()
        self.arrival: int | None = None
        """The tap of the strongest arrival, once found. It is negative if the reference is late."""
        self.unheard = 0
        self.kept: deque[tuple[Floats, int]] = deque(maxlen=2)
        """Earlier taps and their arrival, to go back to if only the delay changes."""
        self.looks = 0
        self._peak = 0.0
        self._silent = self._paused = RINGS

    def play(self, peak: float, is_muted: bool) -> None:
        """Take the peak of the reference's last block."""
        if peak > ONSET * self._peak and self.unheard < UNHEARD:
            self.unheard = 0
        self._silent = 0 if peak else self._silent + 1
        if peak:
            self._peak = max(peak, PEAK_KEEP * self._peak)
        is_playing = peak > max(PAUSE * self._peak, AUDIBLE)
        self._paused = 0 if is_playing else self._paused + 1
        self.unheard += is_playing and not is_muted

    def rewind(self) -> None:
        self.finder = Finder()
        self._silent = self._paused = RINGS

    @property
    def is_ringing(self) -> bool:
        return self._silent < RINGS

    @property
    def is_suspect(self) -> bool:
        return self.arrival is None and self._paused < RINGS and self.unheard < SUSPECT

    @property
    def is_unheard(self) -> bool:
        return self.unheard >= UNHEARD
