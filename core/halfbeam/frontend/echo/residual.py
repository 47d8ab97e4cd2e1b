"""How much of the output is still echo, band by band.

The residual is what the Kalman filter expects, and two leaks for what no such filter removes: one
of the echo itself (distortion, a moving room), and one of the echo a filter's length ago (the
tail). Each leak is a low quantile of the error over its cause, which a voice hardly moves.
"""

import numpy as np

from halfbeam.framing import FRAMES, GROUPS
from halfbeam.frontend.echo.constants import BLOCK, LONG_MEMORY, MARGIN, PARTITIONS, SHORT_MEMORY
from halfbeam.frontend.echo.errors import CROSS, ECHO, ERROR, EXPECTED
from halfbeam.frontend.echo.transform import HERTZ
from halfbeam.kernels.jit import Doubles, Floats, kernel

BANDS = GROUPS - 1  # of 250 Hz; the engine's last band is the one bin at 8 kHz
BAND = (HERTZ // 250).astype(np.uint8)

DECAY = 0.6  # of an echo's envelope, a block
SPREAD = 0.01  # of the mean band's echo, which distortion carries into every band
MOST_LEAK = 0.02  # in power; a larger error is not taken for a leak
LEAK_STEP = 1.1  # a block up, and two down: a leak settles where a third of the frames are under it
CREEP = 1.01  # a block: the rise of the noise floor, and of a leak while there is other sound
EVIDENCE = 0.1  # nepers a band, above which there is other sound
OPPOSED = 0.15  # the cosine between error and prediction above which the path has changed
TINY = 1e-60

# The rows of `Residual.bands`. ENVELOPE and LEAK have two each; PAST is a ring of PARTITIONS.
ENVELOPE, LEAK, NOISE, BEFORE, AFTER, PAST = 0, 2, 4, 5, 6, 7


@kernel
def pool(powers: Floats, sums: Doubles) -> float:
    """Sum the first rows of powers into bands, and return how much the error opposes the echo.

    When a path has just changed, the error holds the prediction itself, inverted. A voice does not.
    """
    sums[:] = TINY
    opposed, count = 0.0, 8.0
    for k in range(BLOCK):
        for row in range(len(sums)):
            sums[row, BAND[k]] += powers[row, k]
        error, echo = powers[ERROR, k] + TINY, powers[ECHO, k] + TINY
        opposed += powers[CROSS, k] * np.sqrt(echo / error) / (echo + error)
        count += echo / (echo + error)
    return abs(opposed) / count


@kernel
def estimate(
    sums: Doubles, changed: float, rise: float, turn: int, bands: Doubles, share: Floats
) -> float:
    """Fill in the share of the error that is echo, and return the evidence of any other sound.

    That is the mean log of the error over residual and noise, where it is larger.
    """
    all_echo = all_error = evidence = 0.0
    for b in range(BANDS):
        all_echo += sums[ECHO, b]
        all_error += sums[ERROR, b]
    for b in range(BANDS):
        error, now = sums[ERROR, b], sums[ECHO, b] + SPREAD * all_echo / BANDS
        then, bands[PAST + turn, b] = bands[PAST + turn, b], now
        noise = min(error, CREEP * bands[NOISE, b]) if bands[NOISE, b] > 2 * TINY else error
        bands[NOISE, b] = noise
        residual = MARGIN / 2 * sums[EXPECTED, b]
        for kind in range(2):
            envelope = max(then if kind else now, DECAY * bands[ENVELOPE + kind, b])
            leak = bands[LEAK + kind, b]
            if leak * envelope > error:
                leak /= LEAK_STEP**2
            elif MARGIN * noise < error < MOST_LEAK / MARGIN**kind * envelope:  # or it says nothing
                leak *= rise
            leak = max(leak, MOST_LEAK**3)
            bands[ENVELOPE + kind, b], bands[LEAK + kind, b] = envelope, leak
            residual += MARGIN * leak * envelope
        residual += MARGIN * changed**2 * min(error, bands[ENVELOPE, b])
        share[b] = min(residual / (error + 1e-40), 1.0)
        evidence += max(np.log(error / (residual + MARGIN * noise)), 0.0) / BANDS
        if all_echo > SPREAD * all_error:
            heard = error + 2 * sums[CROSS, b] + sums[ECHO, b]
            bands[BEFORE, b] = LONG_MEMORY * bands[BEFORE, b] + heard
            bands[AFTER, b] = LONG_MEMORY * bands[AFTER, b] + error
    share[BANDS] = share[BANDS - 1]
    return evidence


class Residual:
    def __init__(self) -> None:
        self.shares = np.zeros((FRAMES, GROUPS), np.float32)
        """The oldest frame first."""
        self._bands = np.zeros((PAST + PARTITIONS, BANDS))
        self._bands[LEAK], self._bands[LEAK + 1] = MOST_LEAK / MARGIN, MOST_LEAK / MARGIN**2
        self._sums = np.zeros((EXPECTED + 1, BANDS))
        self.changed = 0.0
        """From 0 to 1: how clearly the path has just changed."""
        self._evidence, self._turn = 0.0, 0

    @property
    def reduction(self) -> float:
        """The microphones' power over the output's, while there was echo in the last seconds."""
        before, after = self._bands[BEFORE : AFTER + 1].sum(axis=1)
        return float(before / after) if before > after > 0 else 1.0

    def forget(self) -> None:
        self._bands[BEFORE : AFTER + 1] = 0

    def update(self, powers: Floats, is_fresh: bool) -> bool:
        """Take a frame's powers (see `errors`), and return whether it held more than echo."""
        changed = min(pool(powers, self._sums) / OPPOSED - 1, 1.0) * is_fresh
        self.changed = max(SHORT_MEMORY * self.changed, changed)
        self._turn = (self._turn + 1) % PARTITIONS
        self.shares[:-1] = self.shares[1:]
        rise, share = CREEP if self._evidence > EVIDENCE else LEAK_STEP, self.shares[-1]
        evidence = estimate(self._sums, self.changed, rise, self._turn, self._bands, share)
        self._evidence = max(evidence, SHORT_MEMORY * self._evidence)
        return evidence > EVIDENCE

    def clear(self) -> None:
        """Take a frame with no known echo."""
        self.shares[:-1] = self.shares[1:]
        self.shares[-1] = self._bands[ENVELOPE:LEAK] = self.changed = 0
