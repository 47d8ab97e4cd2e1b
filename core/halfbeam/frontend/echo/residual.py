"""How much of the output is still echo, band by band.

The residual is what the Kalman filter expects, and two leaks for what no such filter removes: one
of the echo itself (distortion, a moving room), and one of the echo a filter's length ago (the
tail). Each leak is a low quantile of the error over its cause, which a voice hardly moves.
"""

import math

import numpy as np

from halfbeam.framing import FRAMES, GROUPS
from halfbeam.frontend.echo.errors import CROSS, ECHO, ERROR, EXPECTED
from halfbeam.frontend.echo.sizes import BLOCK, PARTITIONS
from halfbeam.frontend.echo.transform import HERTZ
from halfbeam.kernels.jit import Doubles, Floats, kernel

BANDS = GROUPS - 1  # of 250 Hz; the engine's last band is the one bin at 8 kHz
BAND = (HERTZ // 250).astype(np.uint8)

ENVELOPE_FORGETTING = 0.6
SPREAD = 0.01  # of the mean band's echo, which distortion carries into every band
LEAST_LEAK, MOST_LEAKS = 1e-5, (0.03, 0.005)
LEAK_UP, LEAK_DOWN = 1.1, 0.85  # a leak settles where a third of the frames are under it
LEAK_CREEP = 1.005  # in place of LEAK_UP, while there is evidence of another sound
MARGINS, EXPECTED_MARGIN = (3.0, 5.0), 2.0  # from that quantile to nearly all frames
EVIDENCE, EVIDENCE_FORGETTING = 0.1, 0.9
NOISE_UP = 1.02
OPPOSED, WHOLLY_OPPOSED = 0.15, 0.3
ALARM_FORGETTING = 0.9
REDUCTION_FORGETTING = 0.98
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
    sums: Doubles, alarm: float, rise: float, turn: int, bands: Doubles, share: Floats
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
        noise = min(error, NOISE_UP * bands[NOISE, b]) if bands[NOISE, b] > 2 * TINY else error
        bands[NOISE, b] = noise
        residual = EXPECTED_MARGIN * sums[EXPECTED, b]
        for kind in range(2):
            envelope = max(then if kind else now, ENVELOPE_FORGETTING * bands[ENVELOPE + kind, b])
            leak = bands[LEAK + kind, b]
            if leak * envelope > error:
                leak *= LEAK_DOWN
            elif 3 * noise < error < MOST_LEAKS[kind] * envelope:  # or else it says nothing
                leak *= rise
            leak = max(leak, LEAST_LEAK, 0 if kind else alarm**2 * min(error / envelope, 1.0))
            bands[ENVELOPE + kind, b], bands[LEAK + kind, b] = envelope, leak
            residual += MARGINS[kind] * leak * envelope
        share[b] = min(residual / (error + 1e-40), 1.0)
        evidence += max(np.log(error / (residual + 4 * noise)), 0.0) / BANDS
        if all_echo > all_error / 100:
            heard = error + 2 * sums[CROSS, b] + sums[ECHO, b]
            bands[BEFORE, b] = REDUCTION_FORGETTING * bands[BEFORE, b] + heard
            bands[AFTER, b] = REDUCTION_FORGETTING * bands[AFTER, b] + error
    share[BANDS] = share[BANDS - 1]
    return evidence


class Residual:
    def __init__(self) -> None:
        self.shares = np.zeros((FRAMES, GROUPS), np.float32)
        """The oldest frame first."""
        self.is_only_echo = False
        """Whether an echo is being cancelled, and the last frame held nothing else."""
        self._bands = np.zeros((PAST + PARTITIONS, BANDS))
        self._bands[LEAK], self._bands[LEAK + 1] = np.divide(MOST_LEAKS, 3)
        self._sums = np.zeros((EXPECTED + 1, BANDS))
        self.alarm = 0.0
        """From 0 to 1: how clearly the path has just changed."""
        self._lately = 0.0
        self._turn = self._blind = 0

    @property
    def reduction_db(self) -> float:
        """The microphones' power over the output's, while there was echo in the last seconds."""
        before, after = self._bands[BEFORE : AFTER + 1].sum(axis=1)
        return 10 * math.log10(before / after) if before > after > 0 else 0.0

    def forget(self) -> None:
        self._bands[BEFORE : AFTER + 1] = 0

    def distrust(self, blocks: int) -> None:
        """The prediction says nothing about the echo for now, so everything may be echo."""
        self._blind = blocks

    def hear(self, powers: Floats, is_fresh: bool) -> None:
        """powers: see `errors`. The filter's tail is inexact, so only a fresh echo can alarm."""
        opposed = (pool(powers, self._sums) - OPPOSED) / (WHOLLY_OPPOSED - OPPOSED)
        self.alarm = max(ALARM_FORGETTING * self.alarm - 0.01, min(opposed, 1.0) * is_fresh, 0.0)
        self._turn = (self._turn + 1) % PARTITIONS
        self.shares[:-1] = self.shares[1:]
        rise, share = LEAK_CREEP if self._lately > EVIDENCE else LEAK_UP, self.shares[-1]
        evidence = estimate(self._sums, self.alarm, rise, self._turn, self._bands, share)
        self._lately = max(evidence, EVIDENCE_FORGETTING * self._lately)
        self.is_only_echo = evidence < EVIDENCE
        if self._blind:
            self._blind -= 1
            self.suspect()

    def hear_no_echo(self) -> None:
        self.shares[:-1] = self.shares[1:]
        self.shares[-1] = self._bands[ENVELOPE:LEAK] = self.alarm = self._blind = 0
        self.is_only_echo = False

    def suspect(self) -> None:
        """All of the last frame may be echo, or none."""
        self.shares[-1], self.is_only_echo = 1, False
