"""The echo canceller: when to look for an echo, learn it, move it or give it up."""

from collections import deque

from halfbeam.frontend.echo.finder import STEADY
from halfbeam.frontend.echo.hold import Hold
from halfbeam.frontend.echo.loudspeaker import ONSET, SUSPECT, Loudspeaker
from halfbeam.frontend.echo.model import EchoModel, Memory
from halfbeam.frontend.echo.playback import KEPT, shift
from halfbeam.frontend.echo.residual import Residual
from halfbeam.frontend.echo.sizes import BLOCK, LEAD
from halfbeam.frontend.echo.suppressor import Suppressor, Verdicts
from halfbeam.kernels.jit import Floats
from halfbeam.limits import OUTPUT_RATE
from halfbeam.state import EchoState, Notice

LOOK_EVERY = 4  # blocks
REMEMBER_EVERY = 40  # blocks; longer than it takes to notice that the delay has changed
FIRST_STEPS = 12  # blocks until a new filter's prediction means anything
FADED = 0.35  # the old peak against the new one, when the delay counts as changed
FAINT = 0.01  # share of the microphones' power under which a path explains nothing
WELL_LEARNT = 10.0  # dB

UNHEARD = (
    "is playing, but the microphones do not hear it, so no echo is cancelled: check that the "
    "reference carries what the loudspeaker plays, at most 500 ms ahead of it, and that it is on"
)
LATE = "comes {:.0f} ms after its own echo, so {}: take the reference earlier, or delay the sound"


class EchoCanceller:
    """Subtracts the echo of the references from the microphones, at 16 kHz and with no delay."""

    def __init__(self, mics: int, references: int, may_hold: bool = False) -> None:
        """may_hold: if a reference trails its own echo, delay the microphones by up to 32 ms."""
        self._mics, self._references, self._may_hold = mics, references, may_hold
        self._hold, self._verdicts = Hold(mics), Verdicts()
        self._filled = self._blocks = self._remembered = 0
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
            self._verdicts.samples += count
            if self._filled == BLOCK:
                self._finish_block()

    def rewind(self) -> None:
        """Forget the signals and keep what was learnt, to start the same input again."""
        self._model.rewind(self._blocks)
        self._residual.shares[:] = self._filled = self._blocks = 0
        self._memories.clear()
        self._hold.rewind()
        self._verdicts.rewind()
        for loudspeaker in self._loudspeakers:
            loudspeaker.rewind()

    def residual_share(self) -> Floats:
        """The share of the output's power that is still echo: (4 last blocks, 33 bands)."""
        return self._residual.shares.copy()

    def suppressor(self, behind: int = 0) -> Suppressor:
        """A gate for one voice, which begins so many samples back. Make a new one on `rewind`."""
        return Suppressor(self._verdicts, behind)

    @property
    def held(self) -> int:
        """The samples by which the output is late. It is 0 without `may_hold`."""
        return self._hold.samples

    @property
    def state(self) -> EchoState:
        """The shortest delay found, and the power removed while the loudspeakers lately played."""
        return EchoState(min(self._delays_ms().values(), default=None), self._residual.reduction_db)

    def notices(self) -> list[Notice]:
        """Their channels count the microphones first, then the references."""
        delays = self._delays_ms()
        held_ms = self.held * 1000 / OUTPUT_RATE
        harm = f"the voice is {held_ms:.0f} ms late" if held_ms else "the echo is not cancelled"
        notices = []
        for r, loudspeaker in enumerate(self._loudspeakers):
            column = (self._mics + r,)
            if r not in delays and loudspeaker.is_unheard:
                notices.append(Notice("reference_unheard", UNHEARD, column))
            elif delays.get(r, 0) < 0:
                notices.append(Notice("reference_late", LATE.format(-delays[r], harm), column))
        return notices

    def _start(self) -> None:
        self._model, self._residual = EchoModel(self._mics, self._references), Residual()
        self._loudspeakers = [Loudspeaker() for _ in range(self._references)]
        self._memories: deque[Memory] = deque(maxlen=2)

    def _delays_ms(self) -> dict[int, float]:
        return {r: (lag - self.held) * 1000 / OUTPUT_RATE for r, lag in self._model.lags.items()}

    def _finish_block(self) -> None:
        self._filled, self._blocks = 0, self._blocks + 1
        model, residual = self._model, self._residual
        is_muted = not model.heard[model.errors.probe, -1] and not model.heard[:, BLOCK:].any()
        ringing = [r for r in range(self._references) if self._listen(r, is_muted)]
        has_echo = not is_muted and any(r in model.arrivals for r in ringing)
        is_look = not is_muted and bool(ringing) and self._blocks % LOOK_EVERY == 0
        if has_echo or is_look:
            model.errors.take(model.frames)
        if has_echo:
            is_fresh = model.playback.is_fresh
            model.adapt(is_fresh, residual.alarm)
            if model.drift.has_collapsed:
                residual.distrust(SUSPECT)
            residual.hear(model.errors.powers, is_fresh)
        else:
            residual.hear_no_echo()
        if any(self._loudspeakers[r].is_suspect for r in ringing if r not in model.arrivals):
            residual.suspect()
        self._verdicts.add(residual.is_only_echo)

        shift(model.heard)
        if ringing:
            model.playback.advance()
        model.slide(model.drift.advance())
        if is_look:
            model.errors.reweigh()
            for r in ringing:
                self._look(r)
        if ringing and model.arrivals:
            model.predict()
            if not model.is_finite:
                self._start()
        else:
            model.echo[:] = 0

    def _listen(self, r: int, is_muted: bool) -> bool:
        """Take in a reference's last block, and return whether it can have an echo now."""
        model, loudspeaker = self._model, self._loudspeakers[r]
        reference = model.playback.references[r : r + 1]
        peak = float(abs(reference[0, KEPT:]).max())
        loudspeaker.play(peak, is_muted)
        if peak:
            model.distortion.reach(r, peak)
        if r in model.arrivals and peak > ONSET * loudspeaker.found_at:
            # It was found in an idle line's hiss or in a fade, where little could be learnt.
            loudspeaker.found_at = peak
            if self._residual.reduction_db < WELL_LEARNT:
                self._lose(r)
        if loudspeaker.is_ringing:
            probe = model.errors.probe
            loudspeaker.finder.hear(model.heard[probe : probe + 1], reference, KEPT - BLOCK)
        return loudspeaker.is_ringing

    def _look(self, r: int) -> None:
        model, loudspeaker = self._model, self._loudspeakers[r]
        finder, known = loudspeaker.finder, model.lags.get(r)
        lag = finder.look()
        if lag is None:
            # Held notes show no peak either, but their path is of use.
            is_doubtful = known is not None and loudspeaker.is_unheard
            if is_doubtful and model.gain(r) < FAINT * finder.coupling:
                self._lose(r)
            return
        loudspeaker.unheard = 0
        if known is not None and finder.height(known) >= FADED * finder.height(lag):
            is_due = not self._memories or self._blocks >= self._remembered + REMEMBER_EVERY
            if is_due and abs(lag - known) <= STEADY:
                self._memories.append(model.memory())
                self._remembered = self._blocks
        elif self._may_hold and self._hold.fit(min({**model.lags, r: lag}.values())):
            for each in range(self._references):
                self._lose(each)
        elif known is None:
            self._find(r, lag)
        elif not self._try_old_paths(r, lag):
            model.centre(r, lag)
            if abs(lag - known) > LEAD:
                model.expect(r, finder.coupling)

    def _find(self, r: int, lag: int) -> None:
        loudspeaker = self._loudspeakers[r]
        loudspeaker.found_at = loudspeaker.peak
        self._model.centre(r, lag)
        self._model.expect(r, loudspeaker.finder.coupling)
        self._residual.distrust(FIRST_STEPS)
        self._memories.clear()

    def _lose(self, r: int) -> None:
        self._loudspeakers[r].lose()
        self._model.drop(r)
        self._residual.forget()
        self._memories.clear()

    def _try_old_paths(self, r: int, lag: int) -> bool:
        """If only the delay has changed, the filter from before fits better than today's."""
        if not self._memories:
            return False
        model, past, present = self._model, self._memories[0], self._model.memory()
        self._memories.clear()
        if model.recall(present, 0) < model.recall(past, lag - past.lags[r]):
            model.recall(present, 0)
            return False
        model.drift.doubt()
        self._residual.distrust(FIRST_STEPS)
        for loudspeaker in self._loudspeakers:
            loudspeaker.finder.forget()
        return True
