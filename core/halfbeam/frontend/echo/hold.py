"""A reference that trails the microphones: a late one, or sidetone that carries the talker.

The only cure for the first is to hold the microphones back. That would cancel the talker of the
second, so it takes proof of a loudspeaker.
"""

import numpy as np

from halfbeam.frontend.echo.constants import BLOCK, FRAME, LEAD, MARGIN, TINY
from halfbeam.frontend.echo.delay import FLOOR
from halfbeam.frontend.echo.playback import REACH
from halfbeam.frontend.echo.transform import SINE
from halfbeam.kernels.jit import Floats

MOST_COUPLING = 100.0  # in power, of a microphone over the reference; a leak of sidetone has more


def is_echo(signals: Floats, lag: int) -> bool:
    """Whether a room lies between a reference and the microphones, of (mics + 1, time); lag < 0.

    A room's response has a tail after its peak, and none before. Sidetone is a copy of one
    microphone, the most coherent, whose response is the same on both sides.
    """
    aligned = np.vstack([signals[:-1, :lag], signals[-1:, -lag:]], dtype=float)
    frames = np.lib.stride_tricks.sliding_window_view(aligned, FRAME, axis=1)[:, ::BLOCK]
    spectra = np.fft.rfft(frames * SINE**2)
    cross, powers = (spectra * spectra[-1].conj()).sum(axis=1), (abs(spectra) ** 2).sum(axis=1)
    powers += FLOOR * powers.mean(axis=1, keepdims=True) + TINY
    mic = (abs(cross) ** 2 / powers / powers[-1])[:-1].sum(axis=1).argmax()
    taper = np.hanning(BLOCK + 1)  # a mixer's high-pass filter has a tail too
    response = np.fft.irfft(taper * cross[mic] / powers[-1]) ** 2
    after, before = (side[2 * REACH : BLOCK // 2].sum() for side in (response, response[::-1]))
    return bool(after > MARGIN * before and powers[mic].sum() < MOST_COUPLING * powers[-1].sum())


class Hold:
    def __init__(self, mics: int) -> None:
        self._held = np.zeros((0, mics), np.float32)

    @property
    def samples(self) -> int:
        return len(self._held)

    def fit(self, lag: int) -> bool:
        """Suit the hold to the shortest lag, as seen through it. Returns whether it changed."""
        needed = min(max(LEAD // 2 + self.samples - lag, 0), BLOCK)
        if needed == self.samples or (lag >= 0 and needed > 0):
            return False
        self._held = np.zeros((needed, self._held.shape[1]), np.float32)
        return True

    def delay(self, microphones: Floats) -> Floats:
        if not len(self._held):
            return microphones
        joined = np.concatenate([self._held, microphones])
        self._held[:] = joined[len(microphones) :]
        return joined[: len(microphones)]

    def rewind(self) -> None:
        self._held[:] = 0
