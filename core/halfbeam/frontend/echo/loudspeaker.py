"""What is known about one reference: whether it plays, and whether it is heard."""

from halfbeam.frontend.echo.finder import Finder
from halfbeam.frontend.echo.sizes import BLOCK, HISTORY, LAGS

RINGS = LAGS + HISTORY // BLOCK  # blocks for which a sample can still matter
AUDIBLE = 1e-3  # a peak under -60 dBFS is an idle line: it is cancelled, but raises no suspicion
PAUSE = 0.03  # of the recent peak
PEAK_FORGETTING = 0.995
ONSET = 10.0  # a peak this much higher than before is new sound, which deserves a new search

SUSPECT = 48  # blocks of search, in which whatever is heard may be its echo
UNHEARD = 200  # blocks of playing with no sign of an echo


class Loudspeaker:
    def __init__(self) -> None:
        self.finder = Finder()
        self.unheard = self._sought = 0
        self.peak = self.found_at = 0.0
        """The recent peak of the reference, and what it was when the echo was found."""
        self._silent = self._paused = RINGS

    def play(self, peak: float, is_muted: bool) -> None:
        """Take the peak of the reference's last block."""
        if peak > ONSET * self.peak and self.unheard < UNHEARD:
            self.unheard = self._sought = 0
        self._silent = 0 if peak else self._silent + 1
        if peak:
            self.peak = max(peak, PEAK_FORGETTING * self.peak)
        is_playing = peak > max(PAUSE * self.peak, AUDIBLE)
        self._paused = 0 if is_playing else self._paused + 1
        self.unheard += is_playing and not is_muted
        self._sought += self._paused < RINGS and not is_muted

    def lose(self) -> None:
        self.finder, self._sought = Finder(), 0

    def rewind(self) -> None:
        self.finder = Finder()
        self._silent = self._paused = RINGS

    @property
    def is_ringing(self) -> bool:
        return self._silent < RINGS

    @property
    def is_suspect(self) -> bool:
        """Whether, if its echo has not been found, it is too early to say that there is none."""
        return self._paused < RINGS and self._sought < SUSPECT and not self.is_unheard

    @property
    def is_unheard(self) -> bool:
        return self.unheard >= UNHEARD
