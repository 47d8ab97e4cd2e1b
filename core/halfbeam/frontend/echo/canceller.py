"""The echo canceller: when to look for an echo, learn it or give it up.

A reference is searched for until its delay is clear, and then cancelled until its predicted echo
proves not to be there. A mute, a jump of the delay and a fall of the microphones' gain all end that
way, in a new search. While it searches, the microphones pass untouched.
"""

import math

import numpy as np

from halfbeam.framing import FRAMES
from halfbeam.frontend.echo.constants import BLOCK, LAGS, LEAD, MARGIN
from halfbeam.frontend.echo.hold import Hold, is_echo
from halfbeam.frontend.echo.model import EchoModel
from halfbeam.frontend.echo.playback import KEPT
from halfbeam.frontend.echo.reference import Activity, Reference
from halfbeam.frontend.echo.residual import Residual
from halfbeam.frontend.echo.suppressor import EchoOnly, Suppressor
from halfbeam.kernels.jit import Floats
from halfbeam.limits import OUTPUT_RATE
from halfbeam.state import EchoState, Notice

UNHEARD = (
    "is playing, but the microphones do not hear it, so no echo is cancelled: check that the "
    "reference carries what the loudspeaker plays, at most 500 ms ahead of it, and that it is on"
)
LATE = "comes {:.0f} ms after its own echo, so {}: take the reference earlier, or delay the sound"


class EchoCanceller:
    """Subtracts the echo of the references from the microphones, at 16 kHz and with no delay."""

    def __init__(self, mics: int, references: int, may_hold: bool = False) -> None:
        """may_hold: if a reference trails its own echo, delay the microphones by up to 32 ms."""
        self._mics, self._count, self._may_hold = mics, references, may_hold
        self._hold, self._echo_only, self._activity = Hold(mics), EchoOnly(), Activity()
        self._filled = self._blocks = 0
        self._start()

    def process(self, microphones: Floats, references: Floats, out: Floats) -> None:
        """(n, mics) and (n, references) -> out (n, mics), which may be `microphones`.

        All are C-contiguous float32, and finite.
        """
        done = 0
        while done < len(microphones):
            count = min(len(microphones) - done, BLOCK - self._filled)
            piece = slice(done, done + count)
            heard = self._hold.delay(microphones[piece])
            self._model.cancel(heard, references[piece], self._filled, out[piece])
            done += count
            self._filled += count
            self._echo_only.samples += count
            if self._filled == BLOCK:
                self._finish_block()

    def rewind(self) -> None:
        """Forget the signals and keep what was learnt, to start the same input again."""
        self._model.rewind(self._blocks)
        self._residual.shares[:] = self._filled = self._blocks = 0
        self._activity = Activity()
        self._hold.rewind()
        self._echo_only.rewind()
        for reference in self._references:
            reference.rewind()

    def residual_share(self) -> Floats:
        """The share of the output's power that is still echo: (4 last blocks, 33 bands)."""
        return self._residual.shares.copy()

    def suppressor(self, behind: int = 0) -> Suppressor:
        """A gate for one voice, which begins so many samples back. Make a new one on `rewind`."""
        return Suppressor(self._echo_only, behind)

    @property
    def held(self) -> int:
        """The samples by which the output is late. It is 0 without `may_hold`."""
        return self._hold.samples

    @property
    def state(self) -> EchoState:
        """The shortest delay found, and the power removed while the loudspeakers lately played."""
        delay = min(self._delays_ms().values(), default=None)
        return EchoState(delay, 10 * math.log10(self._residual.reduction))

    def notices(self) -> list[Notice]:
        """Their channels count the microphones first, then the references."""
        delays, notices = self._delays_ms(), []
        for r, reference in enumerate(self._references):
            column = (self._mics + r,)
            if r not in delays and reference.is_unheard:
                notices.append(Notice("reference_unheard", UNHEARD, column))
            elif delays.get(r, 0) < 0:
                held = f"the voice is {self.held * 1000 / OUTPUT_RATE:.0f} ms late"
                harm = "the echo is not cancelled" if reference.late else held
                notices.append(Notice("reference_late", LATE.format(-delays[r], harm), column))
        return notices

    def _start(self) -> None:
        self._model, self._residual = EchoModel(self._mics, self._count), Residual()
        self._references = [Reference() for _ in range(self._count)]

    def _delays_ms(self) -> dict[int, float]:
        late = {r: each.late for r, each in enumerate(self._references) if each.late}
        lags = late | self._model.lags
        return {r: (lag - self.held) * 1000 / OUTPUT_RATE for r, lag in lags.items()}

    def _finish_block(self) -> None:
        self._filled, self._blocks = 0, self._blocks + 1
        model, residual, references = self._model, self._residual, self._references
        heard = model.heard[:, BLOCK:]
        is_muted = not heard[model.errors.probe, -1] and not heard.any()
        is_sound = self._activity.add(heard[model.errors.probe])
        ringing = [r for r in range(self._count) if self._listen(r, is_muted)]
        is_due = bool(ringing) and self._blocks % FRAMES == 0

        found = [references[r] for r in ringing if r in model.arrivals]
        has_echo = not is_muted and not all(each.is_sidetone for each in found)
        if has_echo or (is_due and not is_muted):
            model.errors.take(model.frames)
        is_fresh = has_echo and model.playback.is_fresh
        if has_echo and not model.adapt(is_fresh, residual.changed):
            self._lose(*model.arrivals)
            has_echo = False
        is_other = residual.update(model.errors.powers, is_fresh) if has_echo else is_sound
        if not has_echo:
            residual.clear()
        self._echo_only.add(has_echo, is_other)

        model.advance(bool(ringing))
        if is_due:
            model.errors.reweigh()
        for r in ringing:
            if not is_muted and (is_due or not (r in model.arrivals or references[r].is_unheard)):
                self._follow_delay(r)
        if not (ringing and model.arrivals):
            model.echo[:] = 0
        elif not model.predict():
            self._start()

    def _listen(self, r: int, is_muted: bool) -> bool:
        """Take in a reference's last block, and return whether it can have an echo now."""
        model, reference = self._model, self._references[r]
        played, probe = model.playback.references[r : r + 1], model.errors.probe
        peak = float(abs(played[0, KEPT:]).max())
        reference.add(played[0, KEPT:], peak, is_muted)
        if peak:
            model.distortion.reach(r, peak)
        if reference.is_ringing:
            reference.delay.add(model.heard[probe : probe + 1], played, KEPT - BLOCK)
        if 0 < len(reference.trial) < LAGS:
            reference.trial.append(np.vstack([model.heard[:, BLOCK:], played[:, KEPT:]]))
        return reference.is_ringing

    def _follow_delay(self, r: int) -> None:
        model, reference = self._model, self._references[r]
        known = model.lags.get(r)
        lag = reference.delay.estimate(known)
        if known is not None and self._residual.reduction < MARGIN:
            # A prior from a fade, or from under a talker, may be too far off to learn from.
            ratio = reference.coupling(self._activity, known) / reference.prior
            if MARGIN * ratio < 1 or (lag == known and ratio > MARGIN**4):
                self._begin(r, known)
        if lag is not None:
            reference.is_sidetone = lag < 0 and not self._is_late(reference, lag)
        if lag is None or reference.is_sidetone:
            # Held notes show no peak either, but their path removes something: 1 dB or more.
            if (
                known is not None
                and reference.is_unheard
                and self._residual.reduction < 1 + 1 / MARGIN
            ):
                self._lose(r)
            return
        reference.unheard, reference.late = 0, None
        if self._may_hold and self._hold.fit(min({**model.lags, r: lag}.values())):
            self._lose(*range(self._count))
        elif lag < 0:
            reference.late = lag
            model.drop(r)
        elif known is None or abs(lag - known) > LEAD:
            self._begin(r, lag)
        elif lag != known:
            model.centre(r, lag)

    def _begin(self, r: int, lag: int) -> None:
        reference = self._references[r]
        reference.prior = reference.coupling(self._activity, lag)
        self._model.start(r, lag, reference.prior)
        self._residual.shares[:] = 1  # The sound that gave the peak was echo.
        self._echo_only.take_back()

    def _is_late(self, reference: Reference, lag: int) -> bool:
        """Whether a reference that trails the microphones has proved to be a loudspeaker's."""
        trial = reference.trial
        is_late = len(trial) == LAGS and is_echo(np.hstack(trial), lag)
        if len(trial) in (0, LAGS):
            trial[:] = [np.zeros((self._mics + 1, BLOCK), np.float32)]
        return is_late

    def _lose(self, *references: int) -> None:
        for r in references:
            self._references[r].delay.forget()
            self._model.drop(r)
        self._residual.forget()
