"""What happens to every sample before any target's filter, with no delay.

intake ─→ remove DC ─→ cancel echo ─→ `heard` ─→ trim ─→ dereverberate ─→ `dry`
"""

import math

import numpy as np

from halfbeam.framing import PERIOD
from halfbeam.frontend.dereverberation import Dereverberator
from halfbeam.frontend.echo import EchoCanceller
from halfbeam.frontend.intake import FAINTEST, OVERREAD, PAST, Intake
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.limits import OUTPUT_RATE

DC_RATE = 2 * math.pi * 8 / OUTPUT_RATE  # a high-pass filter at 8 Hz


@kernel
def remove_dc(samples: Floats, first: int, offsets: Floats, out: Floats) -> None:
    """out = x − offset, offset += DC_RATE · out, on (time, channels) from column `first`.

    Zeros on all the microphones, which come first, are a mute or a gap, and stay zeros.
    """
    mine, rate = offsets[first:], np.float32(DC_RATE)
    for n in range(len(out)):
        row, loudest = samples[n, first:], np.float32(0)
        for i in range(out.shape[1]):
            loudest += abs(row[i])
        least = FAINTEST if loudest or first else np.float32(np.inf)
        for i in range(out.shape[1]):
            rest = row[i] - mine[i]
            out[n, i] = rest = rest if abs(rest) >= least else np.float32(0)
            mine[i] += rate * rest


class Frontend:
    """`heard` and `dry` are laid out as the intake's samples are.

    `last_heard` and `last_dry` hold the period before, while its analysis is spread over this one.
    """

    def __init__(self, intake: Intake) -> None:
        self.intake, mics = intake, intake.mics
        self.heard, self.dry, self.last_heard, self.last_dry = (
            layout.aligned((PAST + PERIOD + OVERREAD, mics)) for _ in range(4)
        )
        self.canceller = (
            EchoCanceller(mics, intake.references, may_hold=True) if intake.references else None
        )
        self.dereverberator = Dereverberator(mics)
        self.in_use, self.gains = np.ones((2, mics), np.float32)
        self._trims: Floats | None = None
        self._references = np.zeros((PERIOD, intake.references), np.float32)
        self._offsets: Floats | None = None

    def run(self, start: int, stop: int) -> None:
        """Take these samples of the period from the intake."""
        span = slice(PAST + start, PAST + stop)
        raw, heard = self.intake.samples[span], self.heard[span]
        if self._offsets is None:  # An offset that is there from the start makes no step.
            self._offsets = raw[0].copy()
        remove_dc(raw, 0, self._offsets, heard)
        if self.canceller:
            references = self._references[: stop - start]
            remove_dc(raw, self.intake.mics, self._offsets, references)
            self.canceller.process(heard, references, heard)
        if self._trims is not None:
            heard = heard * self._trims
        self.dereverberator.process(heard, self.dry[span])

    def end_period(self) -> None:
        self.heard, self.last_heard = self.last_heard, self.heard
        self.dry, self.last_dry = self.last_dry, self.dry
        self.heard[:PAST] = self.last_heard[PERIOD : PERIOD + PAST]
        self.dry[:PAST] = self.last_dry[PERIOD : PERIOD + PAST]

    def trim(self, in_use: Floats, gains: Floats) -> bool:
        """Follow the calibration. If that changes `in_use` or `gains`, it becomes a new array."""
        if (in_use == self.in_use).all() and (gains == self.gains).all():
            return False
        change = gains / self.gains
        self.dry *= in_use * change
        self.last_dry *= in_use * change
        self._trims = in_use * gains
        if (change != 1).any():
            self.gains = gains.copy()
            self.dereverberator.rescale(self.gains)
        if (in_use != self.in_use).any():
            self.in_use = in_use.copy()
            self.dereverberator.use(self.in_use)
        return True

    def rewind(self) -> None:
        """Forget the samples, and keep what was learnt from them."""
        old = self.intake
        self.intake, self._offsets = Intake(old.mics, old.sample_rate, old.references), None
        self.heard[:] = self.dry[:] = 0
        self.dereverberator.rewind()
        if self.canceller:
            self.canceller.rewind()
