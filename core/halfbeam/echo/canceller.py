"""The echo canceller: its work for each sample, for each block, and when a delay changes."""

from collections import deque
from typing import NamedTuple

import numpy as np

from halfbeam.echo import path
from halfbeam.echo.distortion import Distortion
from halfbeam.echo.drift import Drift
from halfbeam.echo.errors import Errors
from halfbeam.echo.finder import STEADY
from halfbeam.echo.hold import Hold
from halfbeam.echo.kalman import Kalman
from halfbeam.echo.loudspeaker import ONSET, SUSPECT, Loudspeaker
from halfbeam.echo.path import Paths
from halfbeam.echo.playback import KEPT, REACH, Playback, shift
from halfbeam.echo.residual import Residual
from halfbeam.echo.sizes import BLOCK, FRAME, HISTORY, LEAD, MAX_DELAY, PARTITIONS
from halfbeam.echo.suppressor import Suppressor, Verdicts
from halfbeam.echo.transform import SINE, analyse, new_spectra
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Floats
from halfbeam.limits import OUTPUT_RATE
from halfbeam.state import EchoState, Notice

LOOK_EVERY = 4  # blocks
REMEMBER_EVERY = 40  # blocks; longer than it takes to notice that the delay has changed
FADED = 0.35  # the old peak against the new one, when the delay counts as changed
LEAST_LEAD = 20  # taps worth keeping before the arrival, rather than following a drift
WELL_LEARNT = 10.0  # dB
FIRST_STEPS = 12  # blocks until a new filter's prediction means anything
REPLAYED = 2 * BLOCK

UNHEARD = (
    "is playing, but the microphones do not hear it, so no echo is cancelled: check that the "
    "reference carries what the loudspeaker plays, at most 500 ms ahead of it, and that it is on"
)
LATE = (
    "comes {:.0f} ms after its own echo, so the echo cannot be cancelled: take the "
    "reference earlier, or delay the loudspeaker"
)


HELD = (
    "comes {:.0f} ms after its own echo, so the voice is {:.0f} ms later than usual: to avoid "
    "that, take the reference earlier, or delay the loudspeaker"
)


class Memory(NamedTuple):
    block: int
    lags: dict[int, int]
    wholes: list[int]
    """The delays in whole samples, which is the lag of tap 0."""
    taps: Floats
    covariance: Floats


class EchoCanceller:
    """Subtracts the echo of the references from the microphones, at 16 kHz and with no delay."""

    def __init__(self, mics: int, references: int, may_hold: bool = False) -> None:
        """may_hold: if a reference trails its own echo, delay the microphones by up to 32 ms."""
        self._mics, self._may_hold, self._hold = mics, may_hold, Hold(mics)
        self._verdicts = Verdicts()
        self._memories: deque[Memory] = deque(maxlen=2)
        self._loudspeakers = [Loudspeaker() for _ in range(references)]
        self._distortion = Distortion(references)
        self._playback = Playback(self._distortion.knees, self._distortion.slopes)
        self._paths, self._kalman = Paths(mics, references), Kalman(mics, references)
        self._errors, self._drift, self._residual = Errors(mics), Drift(mics), Residual()
        self._frames = layout.aligned((2 * mics, FRAME))
        self._spectra = new_spectra(references * PARTITIONS)
        self._filled = self._blocks = 0
        self._is_cancelling = False

    def process(self, microphones: Floats, references: Floats, out: Floats) -> None:
        """(n, mics) and (n, references) -> out (n, mics), which may be `microphones`.

        All are C-contiguous float32, and finite.
        """
        done = 0
        while done < len(microphones):
            end = min(len(microphones), done + BLOCK - self._filled)
            self._cancel(microphones[done:end], references[done:end], out[done:end])
            done = end
            if self._filled == BLOCK:
                self._finish_block()

    def rewind(self) -> None:
        """Forget the signals and keep what was learnt, to start the same input again."""
        self._playback.references[:] = self._playback.played[:] = self._playback.delayed[:] = 0
        self._frames[:] = self._residual.shares[:] = 0
        # Drifting clocks are back where they were, too.
        self._slide(-self._drift.slip * self._blocks)
        self._drift.doubt()
        self._filled = self._blocks = 0
        self._memories.clear()
        self._hold.rewind()
        self._verdicts.rewind()
        for loudspeaker in self._loudspeakers:
            loudspeaker.rewind()

    def residual_share(self) -> Floats:
        """The share of the output's power that is still echo: (4 last blocks, 33 bands)."""
        return self._residual.shares.copy()

    def suppressor(self) -> Suppressor:
        """A gate for one voice that is made from the output. Make a new one after `rewind`."""
        return Suppressor(self._verdicts)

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
        notices = [
            Notice("reference_unheard", UNHEARD, (self._mics + r,))
            for r, loudspeaker in enumerate(self._loudspeakers)
            if loudspeaker.is_unheard and loudspeaker.arrival is None
        ]
        text = HELD if self.held else LATE
        return notices + [
            Notice(
                "reference_late",
                text.format(-delay, self.held * 1000 / OUTPUT_RATE),
                (self._mics + r,),
            )
            for r, delay in self._delays_ms().items()
            if delay < 0
        ]

    def _lags(self) -> dict[int, int]:
        """For each reference that has been found, the samples until its strongest echo."""
        return {
            r: round(self._playback.delays[r]) + loudspeaker.arrival
            for r, loudspeaker in enumerate(self._loudspeakers)
            if loudspeaker.arrival is not None
        }

    def _delays_ms(self) -> dict[int, float]:
        return {r: (lag - self.held) * 1000 / OUTPUT_RATE for r, lag in self._lags().items()}

    def _cancel(self, microphones: Floats, references: Floats, out: Floats) -> None:
        start, stop = self._filled, self._filled + len(microphones)
        if self._hold.samples:
            microphones = self._hold.delay(microphones)
        source = self._playback
        source.references[:, KEPT + start : KEPT + stop] = references.T
        if self._is_cancelling:
            source.play(start, stop, self._drift.slip)
            path.cancel(microphones, source.played, self._paths.rows, start, self._frames, out)
        else:
            self._frames[: self._mics, BLOCK + start : BLOCK + stop] = microphones.T
            out[:] = microphones
        self._filled = stop
        self._verdicts.samples += len(microphones)

    def _finish_block(self) -> None:
        self._filled, self._blocks = 0, self._blocks + 1
        loudspeakers, heard = self._loudspeakers, self._frames[: self._mics]
        is_muted = not heard[self._errors.probe, -1] and not heard[:, BLOCK:].any()
        self._listen(is_muted)
        is_ringing = any(each.is_ringing for each in loudspeakers)
        has_echo = any(each.is_ringing and each.arrival is not None for each in loudspeakers)
        is_look = is_ringing and self._blocks % LOOK_EVERY == 0 and not is_muted
        if (has_echo and not is_muted) or is_look:
            self._errors.take(self._frames)
        if has_echo and not is_muted:
            self._adapt()
        self._residual.hear(
            self._errors.powers if has_echo and not is_muted else None,
            any(each.is_suspect for each in loudspeakers),
        )
        self._verdicts.add(self._residual.is_only_echo)
        shift(heard)
        if is_ringing:
            self._playback.advance()
        self._slide(self._drift.advance())
        if is_look:
            self._errors.reweigh()
            for r in range(len(loudspeakers)):
                self._look(r)
        if is_ringing and self._is_cancelling:
            self._predict()
        else:
            self._frames[self._mics :] = 0

    def _listen(self, is_muted: bool) -> None:
        references, probe = self._playback.references, self._errors.probe
        peaks = abs(references[:, KEPT:]).max(axis=1).tolist()
        for r, (loudspeaker, peak) in enumerate(zip(self._loudspeakers, peaks, strict=True)):
            loudspeaker.play(peak, is_muted)
            if loudspeaker.arrival is not None and peak > ONSET * loudspeaker.found_at:
                # It was found in an idle line's hiss or a fade, where little could be learnt.
                loudspeaker.found_at = peak
                if self._residual.reduction_db < WELL_LEARNT:
                    self._lose(r)
            if peak:
                self._distortion.reach(r, peak)
            if loudspeaker.is_ringing:
                heard = self._frames[probe : probe + 1]
                loudspeaker.finder.hear(heard, references[r : r + 1], KEPT - BLOCK)

    def _adapt(self) -> None:
        errors, source, paths = self._errors, self._playback, self._paths
        self._slide(self._drift.follow(errors, can_slide=source.delays.max() >= REACH))
        if self._drift.has_stepped:
            if self._drift.has_collapsed:
                self._residual.distrust(SUSPECT)
            paths.settle()
            paths.taps *= 1 + self._drift.steps[:, None, None]
        self._distortion.learn(source.delayed, self._paths.leads, paths.taps[errors.probe], errors)
        for r, lead in enumerate(self._paths.leads.tolist()):
            spectra = self._spectra[r * PARTITIONS : (r + 1) * PARTITIONS]
            analyse(source.played[r : r + 1], HISTORY - BLOCK - lead, SINE, spectra)
        agility = self._kalman.step(self._spectra, errors, paths.powers, paths.next_gains)
        paths.step(self._spectra, errors.spectra, agility)

    def _predict(self) -> None:
        source = self._playback
        # The last blocks are played again by what is known now, so that corrections act at once.
        source.play(-REPLAYED, 0, self._drift.slip)
        self._paths.predict(source.played, self._errors.weights, self._frames[self._mics :])

    def _slide(self, samples: float) -> None:
        """Add to the delays that can take a fraction, and make room where they run out of it."""
        delays = self._playback.delays
        for r, loudspeaker in enumerate(self._loudspeakers):
            if loudspeaker.arrival is not None and delays[r] >= REACH:
                delays[r] += samples
                if not REACH + 1 <= delays[r] <= MAX_DELAY:
                    self._realign(r, round(delays[r]) + loudspeaker.arrival)

    def _look(self, r: int) -> None:
        loudspeaker = self._loudspeakers[r]
        lag = loudspeaker.finder.look() if loudspeaker.is_ringing else None
        if lag is None:
            if loudspeaker.is_unheard and loudspeaker.arrival is not None and self._is_faint(r):
                self._lose(r)
            return
        loudspeaker.unheard = 0
        known = self._lags().get(r)
        if known is not None and abs(lag - known) <= STEADY:
            self._remember()
        elif known is None or loudspeaker.finder.height(known) < FADED * loudspeaker.finder.height(
            lag
        ):
            shortest = min({**self._lags(), r: lag}.values())
            if self._may_hold and self._hold.fit(shortest):
                for each in range(len(self._loudspeakers)):
                    self._lose(each)
            elif known is None:
                self._find(r, lag)
            else:
                self._change_delay(r, lag, known)

    def _find(self, r: int, lag: int) -> None:
        loudspeaker = self._loudspeakers[r]
        self._place(r, lag, self._paths.taps[:, r], lag)
        self._kalman.expect(r, loudspeaker.finder.coupling)
        self._memories.clear()
        self._residual.distrust(FIRST_STEPS)
        loudspeaker.found_at, self._is_cancelling = loudspeaker.peak, True

    def _remember(self) -> None:
        """The delay still holds, so this is a filter to come back to if it changes."""
        if not self._memories or self._blocks >= self._memories[-1].block + REMEMBER_EVERY:
            self._memories.append(self._memory())

    def _memory(self) -> Memory:
        wholes = [round(delay) for delay in self._playback.delays.tolist()]
        taps, covariance = self._paths.taps.copy(), self._kalman.covariance.copy()
        return Memory(self._blocks, self._lags(), wholes, taps, covariance)

    def _recall(self, memory: Memory, later: int) -> float:
        """Go back to a filter, with all delays so much longer. Returns the last block's error."""
        for r, lag in memory.lags.items():
            self._place(r, lag + later, memory.taps[:, r], lag - memory.wholes[r])
        self._kalman.covariance[:] = memory.covariance
        self._predict()
        heard, echo = self._frames[:, :BLOCK].reshape(2, self._mics, BLOCK)
        return float(self._errors.weights @ np.square(heard - echo).sum(axis=1))

    def _is_faint(self, r: int) -> bool:
        """Whether the path explains next to nothing. Held notes show no peak, but are not faint."""
        gain = self._paths.powers[r * PARTITIONS : (r + 1) * PARTITIONS].sum() / BLOCK
        return bool(gain < self._loudspeakers[r].finder.coupling / 100)

    def _lose(self, r: int) -> None:
        self._loudspeakers[r].lose()
        self._paths.settle()
        self._paths.taps[:, r] = 0
        self._kalman.expect(r, 0)
        self._residual.forget()
        self._memories.clear()
        self._is_cancelling = any(each.arrival is not None for each in self._loudspeakers)

    def _change_delay(self, r: int, lag: int, known: int) -> None:
        """Either the old paths have a new delay, or this path is new: see which fits better."""
        self._paths.settle()
        if self._memories:
            present, past = self._memory(), self._memories[0]
            self._memories.clear()
            if self._recall(present, 0) >= self._recall(past, lag - past.lags[r]):
                self._drift.doubt()
                self._residual.distrust(FIRST_STEPS)
                for loudspeaker in self._loudspeakers:
                    loudspeaker.finder.forget()
                return
            self._recall(present, 0)
        self._realign(r, lag)
        if abs(lag - known) > LEAD:
            self._kalman.expect(r, self._loudspeakers[r].finder.coupling)

    def _realign(self, r: int, lag: int) -> None:
        self._place(r, lag, self._paths.taps[:, r], lag - round(self._playback.delays[r]))

    def _place(self, r: int, lag: int, taps: Floats, arrival: int) -> None:
        """Share a lag between the delay and the taps. In the taps given, it is at `arrival`."""
        self._paths.settle()
        delays = self._playback.delays
        whole = min(max(lag - LEAD, REACH + 4), MAX_DELAY - LEAD)
        if lag - whole < LEAST_LEAD:
            whole = 0
        delays[r] = whole + (delays[r] - round(delays[r]) if whole else 0)
        self._paths.taps[:, r] = Paths.shifted(taps, arrival - (lag - whole))
        self._loudspeakers[r].arrival = lag - whole
        self._paths.leads[r] = min(max(lag - whole, 0), LEAD)
        self._playback.play(-HISTORY, 0, self._drift.slip)
