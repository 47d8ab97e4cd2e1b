"""The echo canceller: its work for each sample, for each block, and when a delay changes."""

import math

import numpy as np

from halfbeam.echo import path
from halfbeam.echo.distortion import Distortion
from halfbeam.echo.drift import Drift
from halfbeam.echo.errors import CROSS, ECHO, ERROR, EXPECTED, Errors
from halfbeam.echo.kalman import Kalman
from halfbeam.echo.loudspeaker import Loudspeaker
from halfbeam.echo.path import Paths
from halfbeam.echo.playback import KEPT, REACH, Playback
from halfbeam.echo.residual import Residual
from halfbeam.echo.sizes import BLOCK, FRAME, HISTORY, LEAD, MAX_DELAY, PARTITIONS
from halfbeam.echo.transform import SINE, analyse, new_spectra
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Floats
from halfbeam.limits import OUTPUT_RATE
from halfbeam.state import EchoState, Notice

LOOK_EVERY = 4  # blocks
KEEP_EVERY = 10  # looks; longer than it takes to notice that the delay has changed
FADED = 0.35  # the old peak against the new one, when the delay counts as changed
LEAST_LEAD = 20  # taps worth keeping before the arrival, rather than following a drift
REDUCTION_KEEP = 0.98

UNHEARD = (
    "is playing, but the microphones do not hear it, so no echo is cancelled: check that the "
    "reference carries what the loudspeaker plays, at most 500 ms ahead of it, and that it is on"
)
LATE = (
    "comes {:.0f} ms after its own echo, so only part of the echo can be cancelled: take the "
    "reference earlier, or delay the loudspeaker"
)


class EchoCanceller:
    """Subtracts the echo of the references from the microphones, at 16 kHz and with no delay."""

    def __init__(self, mics: int, references: int) -> None:
        self._mics = mics
        self._loudspeakers = [Loudspeaker() for _ in range(references)]
        self._playback, self._distortion = Playback(references), Distortion(references)
        self._paths, self._kalman = Paths(mics, references), Kalman(mics, references)
        self._errors, self._drift, self._residual = Errors(mics), Drift(mics), Residual()
        self._leads = np.zeros(references, np.int64)
        self._frames = layout.aligned((2 * mics, FRAME))
        self._spectra = new_spectra(references * PARTITIONS)
        self._filled = self._blocks = 0
        self._is_cancelling = False
        self._before = self._after = 0.0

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
        for loudspeaker in self._loudspeakers:
            loudspeaker.rewind()

    def residual_share(self) -> Floats:
        """The share of the output's power that is still echo: (4 last blocks, 33 bands)."""
        return self._residual.shares.copy()

    @property
    def state(self) -> EchoState:
        """The shortest delay found, and the power removed while the loudspeakers lately played."""
        reduction = 10 * math.log10(self._before / self._after) if self._after > 0 else 0.0
        return EchoState(min(self._delays_ms().values(), default=None), max(reduction, 0.0))

    def notices(self) -> list[Notice]:
        """Their channels count the microphones first, then the references."""
        notices = [
            Notice("reference_unheard", UNHEARD, (self._mics + r,))
            for r, loudspeaker in enumerate(self._loudspeakers)
            if loudspeaker.is_unheard and loudspeaker.arrival is None
        ]
        return notices + [
            Notice("reference_late", LATE.format(-delay), (self._mics + r,))
            for r, delay in self._delays_ms().items()
            if delay <= -0.5
        ]

    def _delays_ms(self) -> dict[int, float]:
        return {
            r: 1000 * float(self._playback.delays[r] + loudspeaker.arrival) / OUTPUT_RATE
            for r, loudspeaker in enumerate(self._loudspeakers)
            if loudspeaker.arrival is not None
        }

    def _cancel(self, microphones: Floats, references: Floats, out: Floats) -> None:
        start, stop = self._filled, self._filled + len(microphones)
        source, shape = self._playback, self._distortion
        source.references[:, KEPT + start : KEPT + stop] = references.T
        if self._is_cancelling:
            source.play(start, stop, self._drift.slip / BLOCK, shape.knees, shape.slopes)
            path.cancel(microphones, source.played, self._paths.head, start, self._frames, out)
        else:
            self._frames[: self._mics, BLOCK + start : BLOCK + stop] = microphones.T
            out[:] = microphones
        self._filled = stop

    def _finish_block(self) -> None:
        self._filled, self._blocks = 0, self._blocks + 1
        loudspeakers, heard = self._loudspeakers, self._frames[: self._mics]
        is_muted = not heard[self._errors.probe, BLOCK:].any() and not heard[:, BLOCK:].any()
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
        heard[:, :BLOCK] = heard[:, BLOCK:]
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
            if peak:
                self._distortion.reach(r, peak)
            if loudspeaker.is_ringing:
                heard = self._frames[probe : probe + 1]
                loudspeaker.finder.hear(heard, references[r : r + 1], KEPT - BLOCK)

    def _adapt(self) -> None:
        errors, source, paths = self._errors, self._playback, self._paths
        self._slide(self._drift.follow(errors, can_slide=source.delays.max() >= REACH))
        if self._drift.steps.any():
            paths.taps *= 1 + self._drift.steps[:, None, None]
        self._distortion.learn(source.delayed, self._leads, paths.taps[errors.probe], errors)
        for r, lead in enumerate(self._leads.tolist()):
            spectra = self._spectra[r * PARTITIONS : (r + 1) * PARTITIONS]
            analyse(source.played[r : r + 1], HISTORY - BLOCK - lead, SINE, spectra)
        self._kalman.step(
            self._spectra, errors.spectra, errors.weights, errors.powers, paths.powers
        )
        paths.correct(self._kalman.gains, errors.spectra, self._leads)
        sums = errors.powers[: EXPECTED + 1].sum(axis=1, dtype=float).tolist()
        if sums[ECHO] > sums[ERROR] / 100:
            self._before = (
                REDUCTION_KEEP * self._before + sums[ERROR] + 2 * sums[CROSS] + sums[ECHO]
            )
            self._after = REDUCTION_KEEP * self._after + sums[ERROR]

    def _predict(self) -> None:
        source, shape = self._playback, self._distortion
        # The past is played again by what is known now, so that every correction acts at once.
        source.play(-HISTORY, 0, self._drift.slip / BLOCK, shape.knees, shape.slopes)
        source.played[:, HISTORY:] = 0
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
            if loudspeaker.is_unheard and loudspeaker.arrival is not None:
                self._doubt(r)
            return
        loudspeaker.unheard = 0
        if loudspeaker.arrival is None:
            self._place(r, lag, self._paths.taps[:, r], lag)
            self._kalman.expect(r, loudspeaker.finder.coupling)
            self._is_cancelling = True
            return
        known = round(self._playback.delays[r]) + loudspeaker.arrival
        if loudspeaker.finder.height(known) < FADED * loudspeaker.finder.height(lag):
            self._change_delay(r, lag, known)
        elif abs(lag - known) <= 2:
            if loudspeaker.looks % KEEP_EVERY == 0:
                loudspeaker.kept.append((self._paths.taps[:, r].copy(), loudspeaker.arrival))
            loudspeaker.looks += 1

    def _doubt(self, r: int) -> None:
        """Give up a reference that has long shown no peak, unless it is of use: held notes are."""
        loudspeaker = self._loudspeakers[r]
        own = self._paths.powers[r * PARTITIONS : (r + 1) * PARTITIONS].sum() / BLOCK
        if own < loudspeaker.finder.coupling / 100:
            loudspeaker.arrival = None
            loudspeaker.kept.clear()
            self._paths.taps[:, r] = self._paths.powers[r * PARTITIONS :][:PARTITIONS] = 0
            self._kalman.expect(r, 0)
            self._is_cancelling = any(each.arrival is not None for each in self._loudspeakers)
            self._before = self._after = 0.0

    def _change_delay(self, r: int, lag: int, known: int) -> None:
        """Either the old path has a new delay, or the path itself is new: see which fits."""
        loudspeaker = self._loudspeakers[r]
        learnt = self._paths.taps[:, r].copy(), lag - round(self._playback.delays[r])
        misfits = []
        for taps, arrival in (choices := [*list(loudspeaker.kept)[:1], learnt]):
            self._place(r, lag, taps, arrival)
            self._predict()
            heard, echo = self._frames[:, :BLOCK].reshape(2, self._mics, BLOCK)
            misfits.append(self._errors.weights @ np.square(heard - echo).sum(axis=1))
        best = choices[int(np.argmin(misfits))]
        self._place(r, lag, *best)
        if best is not learnt:
            self._drift.doubt()
        elif abs(lag - known) > LEAD:
            self._kalman.expect(r, loudspeaker.finder.coupling)

    def _realign(self, r: int, lag: int) -> None:
        self._place(r, lag, self._paths.taps[:, r], lag - round(self._playback.delays[r]))

    def _place(self, r: int, lag: int, taps: Floats, arrival: int) -> None:
        """Share a lag between the delay and the taps. In the taps given, it is at `arrival`."""
        delays = self._playback.delays
        whole = min(max(lag - LEAD, REACH + 4), MAX_DELAY - LEAD)
        if lag - whole < LEAST_LEAD:
            whole = 0
        delays[r] = whole + (delays[r] - round(delays[r]) if whole else 0)
        self._paths.taps[:, r] = Paths.shifted(taps, arrival - (lag - whole))
        self._loudspeakers[r].arrival = lag - whole
        self._leads[r] = min(max(lag - whole, 0), LEAD)
