"""How much of the output is still echo, band by band."""

import math

import numpy as np

from halfbeam.echo.errors import CROSS, ECHO, ERROR, EXPECTED
from halfbeam.echo.sizes import BLOCK
from halfbeam.echo.transform import HERTZ
from halfbeam.framing import FRAMES, GROUPS
from halfbeam.kernels.jit import Doubles, Floats, kernel

BANDS = GROUPS - 1  # of 250 Hz; the engine's last band is the one bin at 8 kHz
BAND = (HERTZ // 250).astype(np.int64)

TAIL_KEEP = 0.6  # of the echo's envelope, a block
SPREAD = 0.01  # of the mean band's echo, which distortion carries into every band
LEAST_LEAK, MOST_LEAK = 1e-5, 0.03
LEAK_UP, LEAK_DOWN = 1.04, 0.85  # the leak settles where a fifth of the frames are under it
NOISE_UP = 1.02
MARGIN = 4.0  # from that quantile to nearly all frames
OPPOSED, WHOLLY_OPPOSED = 0.15, 0.3
ALARM_KEEP = 0.9

REDUCTION_KEEP = 0.98

ENVELOPE, LEAK, NOISE, BEFORE, AFTER = range(5)  # the rows of `Residual.bands`


@kernel
def estimate(powers: Floats, alarm: float, bands: Doubles, share: Floats) -> float:
    """The share of the last frame's error that is echo. Returns the new alarm.

    The residual is what the Kalman filter expects, and a leak of the echo's envelope for what no
    filter of this length removes. The leak is a low quantile of error over envelope. The alarm is
    for a path that has just changed: the error then holds the prediction itself, inverted.
    """
    sums = np.zeros((4, BANDS))
    opposed, count = 0.0, 8.0
    for k in range(BLOCK):
        error, echo = float(powers[ERROR, k]) + 1e-60, float(powers[ECHO, k]) + 1e-60
        sums[0, BAND[k]] += error
        sums[1, BAND[k]] += echo
        sums[2, BAND[k]] += powers[EXPECTED, k]
        sums[3, BAND[k]] += powers[CROSS, k]
        opposed -= powers[CROSS, k] * np.sqrt(echo / error) / (echo + error)
        count += echo / (echo + error)
    sign = (abs(opposed) / count - OPPOSED) / (WHOLLY_OPPOSED - OPPOSED)
    alarm = max(ALARM_KEEP * alarm - 0.01, min(sign, 1.0), 0.0)
    spread = mean = 0.0
    for b in range(BANDS):
        spread += SPREAD * sums[1, b] / BANDS
        mean += sums[0, b] / BANDS
    is_playing = spread > SPREAD * mean / 100
    for b in range(BANDS):
        error, envelope = sums[0, b], max(sums[1, b] + spread, TAIL_KEEP * bands[ENVELOPE, b])
        noise = min(error, NOISE_UP * bands[NOISE, b]) if bands[NOISE, b] > 1e-50 else error
        leak, excess = bands[LEAK, b], error - 2 * noise
        if MOST_LEAK * envelope > error:  # otherwise this frame says nothing about the leak
            leak *= (
                LEAK_UP
                if excess > leak * envelope
                else LEAK_DOWN
                if leak * envelope > noise
                else 1.0
            )
        leak = min(max(leak, LEAST_LEAK), MOST_LEAK)
        residual = sums[2, b] + (MARGIN * leak + 2 * alarm**2) * envelope
        bands[ENVELOPE, b], bands[LEAK, b], bands[NOISE, b] = envelope, leak, noise
        if is_playing:
            heard = error + 2 * sums[3, b] + sums[1, b]
            bands[BEFORE, b] = REDUCTION_KEEP * bands[BEFORE, b] + heard
            bands[AFTER, b] = REDUCTION_KEEP * bands[AFTER, b] + error
        share[b] = min(residual / (error + 1e-40), 1.0)
    share[BANDS] = share[BANDS - 1]
    return alarm


class Residual:
    def __init__(self) -> None:
        self.shares = np.zeros((FRAMES, GROUPS), np.float32)
        """The oldest frame first."""
        self.bands = np.zeros((AFTER + 1, BANDS))
        self.bands[LEAK] = MOST_LEAK
        self._alarm = 0.0

    @property
    def reduction_db(self) -> float:
        """The microphones' power over the output's, while there was echo in the last seconds."""
        before, after = self.bands[BEFORE:].sum(axis=1)
        return 10 * math.log10(before / after) if before > after > 0 else 0.0

    def forget(self) -> None:
        self.bands[BEFORE:] = 0

    def hear(self, powers: Floats | None, is_unknown: bool) -> None:
        """powers is None with no echo to cancel. is_unknown: one may be there, not yet found."""
        self.shares[:-1] = self.shares[1:]
        if powers is None:
            self.shares[-1] = self._alarm = 0
            self.bands[ENVELOPE] = 0
        else:
            self._alarm = estimate(powers, self._alarm, self.bands, self.shares[-1])
        if is_unknown:
            self.shares[-1] = 1
