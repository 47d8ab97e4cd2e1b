"""What is known about one reference: whether it plays, and whether it is heard."""

from collections import deque

from halfbeam.framing import FRAMES
from halfbeam.frontend.echo.constants import BLOCK, HISTORY, LAGS, MARGIN, TINY
from halfbeam.frontend.echo.delay import DelayEstimator
from halfbeam.kernels.jit import Floats

RINGS = LAGS + HISTORY // BLOCK  # blocks for which a sample can still matter: about 1 s
AUDIBLE = 1e-3  # of full scale; a lower peak is cancelled, but nothing is expected of it
UNHEARD = 200  # blocks of playing with no sign of an echo


class Activity:
    """Whether a signal stands out from the quietest of its last blocks. Hiss and hum do not."""

    def __init__(self) -> None:
        self._powers: deque[float] = deque(maxlen=RINGS)

    def add(self, block: Floats) -> bool:
        slope = block[1:] - block[:-1]  # rumble would make a block's power unsteady
        self._powers.append(float(slope @ slope))
        return self._powers[-1] > MARGIN * min(self._powers)

    def power(self, ago: int = 0) -> float:
        """Of the few blocks that ended so many blocks ago."""
        return sum(list(self._powers)[::-1][ago : ago + FRAMES]) + TINY


class Reference:
    def __init__(self) -> None:
        self.late: int | None = None
        """Its lag, if it trails its echo and holding the microphones cannot make up for that."""
        self.unheard, self.prior = 0, 0.0
        self.rewind()

    def rewind(self) -> None:
        self.delay, self._activity = DelayEstimator(), Activity()
        self.trial: list[Floats] = []
        """While it seems to trail its echo: blocks of (mics + 1, BLOCK), with its own row last."""
        self.is_sidetone = False
        """Whether, at the last peak, it followed the microphones and so carried their sound."""
        self._silent = RINGS

    def add(self, block: Floats, peak: float, is_muted: bool) -> None:
        """Take its last block."""
        is_playing = self._activity.add(block) and peak > AUDIBLE
        self._silent = 0 if peak else self._silent + 1
        self.unheard += is_playing and not is_muted

    def coupling(self, heard: Activity, lag: int) -> float:
        """A microphone's power over the reference's: the most that the path's gain can be."""
        return min(heard.power() / self._activity.power(round(lag / BLOCK)), AUDIBLE / TINY)

    @property
    def is_ringing(self) -> bool:
        return self._silent < RINGS

    @property
    def is_unheard(self) -> bool:
        return self.unheard >= UNHEARD
