"""A voice from 6.6 to 20 kHz: delay-and-sum, at the gain that the low band has just below that.

Up there a beam is narrow and speech is brief, so no adaptive filter does better. The gain is the
ratio of the finished voice to the same beam from 4 to 7.5 kHz. So the high band follows whatever
turned the low one down, and needs to know of none of it. The safe path's beam is one microphone.
"""

from collections.abc import Set

import numpy as np

from halfbeam.beamformer.fir import SPAN
from halfbeam.beamformer.steered import SteeredBeamformer
from halfbeam.framing import LOOK_AHEAD
from halfbeam.frontend.chain import Frontend
from halfbeam.frontend.tape import Tape
from halfbeam.kernels.jit import Doubles, Floats, Indices, kernel
from halfbeam.limits import FULL_RATE, OUTPUT_RATE
from halfbeam.render.filtering import Filter
from halfbeam.render.full_band import CROSSOVER, RATIO, FullBand, correlate
from halfbeam.render.mixer import Mixer
from halfbeam.resample import design
from halfbeam.spatial.space import Space

REACH = RATIO * FullBand.HELD  # of the crossover's filters, to each side
TOP = 21_000  # Hz
PHASES, DELAY_REACH = 32, 8  # of the fractional delays
MOST_DELAY = RATIO * LOOK_AHEAD - REACH - 2 * DELAY_REACH

SMOOTHING = 1 / 64  # of the powers, a sample
# Powers' ratios that give the full gain. A voice has less of the room than its beam, and a beam
# less than a microphone.
VOICE_SHARE, BEAM_SHARE = 0.8, 0.43
LEAST_FOCUS = 0.3  # A weak beam may only be aimed a little off.
FAINTEST = 1e-30
# A Butterworth high-pass at 4 kHz, a quarter of the rate: a₂ of each section, whose a₁ is 0.
POLES = (0.0396, 0.4465)

# No echo is cancelled up here, so the band is shut while the loudspeakers play anything in it.
AUDIBLE = 1e-5  # of a reference's loudest, in power, once its echo is found
HISS = 1e-6  # power, before that: a reference may be idle
PEAK_FORGETTING = 1e-6  # a look: 10 dB in ten minutes
LONGEST_ECHO, TAIL = 0.5, 0.3  # seconds
LOOK = 4  # samples between looks at the references
SHUT, OPEN = 1 / 32, 1 / 800  # of the gate, a sample


def _crossover() -> tuple[Floats, Floats]:
    """The intake's own low-pass, and a band-pass for all that it and `FullBand` leave out."""
    times = np.arange(1 - REACH, REACH + 1)
    low = design(1, RATIO, REACH)[0]
    kept = np.convolve(low, design(1, RATIO, REACH, CROSSOVER)[0])[REACH - 1 :][: 2 * REACH]
    below_top = 2 * TOP / FULL_RATE * np.sinc(2 * TOP / FULL_RATE * times)
    return low, (below_top * np.kaiser(2 * REACH + 1, 7)[1:] - kept).astype(np.float32)


LOW_PASS, BAND_PASS = _crossover()
FRACTIONS = design(PHASES, PHASES, DELAY_REACH)


@kernel
def dot(signal: Floats, taps: Floats) -> np.float32:
    total = np.float32(0)
    for j in range(len(taps)):
        total += taps[j] * signal[j]
    return total


@kernel
def add_beam(
    rows: Floats,
    at: int,
    offsets: Indices,
    taps: Floats,
    weights: Floats,
    scratch: Floats,
    low: Floats,
    high: Floats,
) -> None:
    """Add a beam's two bands, from the tape's column `at`, times `weights` (n,).

    beam[t] = Σᵢ Σⱼ taps[i, j] · rows[i, t + offsets[i] + j]. low is (n,), and high (3n,). No
    state is kept, so a new direction makes no step in the loud low band that could leak.
    """
    beam, band = scratch[0, : len(high) + 2 * REACH], scratch[1, : len(high)]
    beam[:] = 0
    band[:] = 0
    for i in range(len(taps)):
        if taps[i, DELAY_REACH - 1] or taps[i, DELAY_REACH]:
            correlate(rows[i, at + 1 - REACH + offsets[i] :], taps[i], beam)
    correlate(beam, BAND_PASS, band)
    for n in range(len(low)):
        low[n] += weights[n] * dot(beam[RATIO * n :], LOW_PASS)
        for k in range(RATIO):
            high[RATIO * n + k] += weights[n] * band[RATIO * n + k]


@kernel
def follow(
    voice: Floats, beam: Floats, raw: Floats, trim: float, state: Doubles, high: Floats
) -> None:
    """high *= min(|voice|² / |beam|² / VOICE_SHARE, 1) · min(|high|² / |raw|² / BEAM_SHARE, 1)

    The voice and the beam's low band are (n,), and count from 4 kHz. raw (3n,) is a microphone's
    high band before its `trim`: the beam is weaker than that when it holds sound from elsewhere,
    such as a rival's "s". state (2, 6) has the filters' memories, and the four powers.
    """
    for n in range(len(voice)):
        for side in range(2):
            s, x = state[side], (beam[n] if side else voice[n]) + FAINTEST
            for k in range(2):  # (1 − z⁻¹)² / (1 + a₂z⁻²), whose own gain cancels in the ratio
                y = x + s[2 * k]
                s[2 * k], s[2 * k + 1] = s[2 * k + 1] - 2 * x, x - POLES[k] * y
                x = y + FAINTEST
            s[4] += SMOOTHING * (x * x + FAINTEST - s[4])
            for k in range(RATIO):
                x = trim * raw[RATIO * n + k] if side else np.float64(high[RATIO * n + k])
                s[5] += SMOOTHING / RATIO * (x * x + FAINTEST - s[5])
        focus = min(max(state[0, 5] / state[1, 5] / BEAM_SHARE, LEAST_FOCUS), 1)
        share = min(state[0, 4] / state[1, 4] / VOICE_SHARE, 1)
        gain = np.float32(focus * share if share > 1e-12 else 0)
        for k in range(RATIO):
            high[RATIO * n + k] *= gain


PEAK, POWER, LEFT, GATE = range(4)


@kernel
def watch(
    references: Floats, at: int, phase: int, limits: Doubles, state: Doubles, gate: Floats
) -> None:
    """gate (n,) falls to 0 while the references, rows of the tape, sound in the high band.

    limits has the power that counts as that, the share of their peak that does, and the samples
    for which the gate then stays shut.
    """
    for n in range(len(gate)):
        if (phase + n) % LOOK == 0:
            power = 0.0
            for r in range(len(references)):
                row = references[r, at + RATIO * n + 1 - REACH :]
                power += np.float64(dot(row, BAND_PASS)) ** 2
                state[PEAK] = max(state[PEAK], np.float64(row[REACH]) ** 2)
            state[PEAK] *= 1 - PEAK_FORGETTING
            state[POWER] += SMOOTHING * (power + FAINTEST - state[POWER])
            if state[POWER] > limits[0] + limits[1] * state[PEAK] + 2 * FAINTEST:
                state[LEFT] = limits[2]
        state[LEFT] = max(state[LEFT] - 1, 0)
        is_shut = state[LEFT] > 0
        state[GATE] += SHUT * (1e-6 - state[GATE]) if is_shut else OPEN * (1 - state[GATE])
        gate[n] = state[GATE]


class HighBand:
    """Call `advance` for each span, and then `voice` or `microphone` for each output."""

    def __init__(self, frontend: Frontend, position: int) -> None:
        """position counts the samples that have been filtered."""
        self._frontend, intake = frontend, frontend.intake
        self._tape = intake.tape = Tape(intake.sample_rate, intake.channels, intake.frames)
        self._space = Space(frontend.positions) if frontend.positions is not None else None
        self._start = self._stop = position  # of the span
        # Joined in mid-stream, the tape begins with a step, which no filter may see.
        self._ready = position and position + FullBand.HELD + LOOK_AHEAD
        self._steerings: dict[Filter | None, tuple[object, Indices, Floats]] = {}
        self._followers: dict[str, Doubles] = {}
        self._scratch = np.zeros((2, RATIO * SPAN + 2 * REACH), np.float32)
        self._gate = np.ones(SPAN, np.float32)
        self._limits, self._watched = np.array([HISS, 0, 0]), np.array([0, 0, 0, 1.0])
        self.update(set())

    def update(self, names: Set[str]) -> None:
        """Once a period: follow the microphones and the echo, and keep only these targets."""
        self._steerings.clear()
        self._followers = {
            k: s for k, s in self._followers.items() if k.partition(":denoised")[0] in names
        }
        if canceller := self._frontend.canceller:
            delay_ms = canceller.state.delay_ms
            unheard = sum(notice.code == "reference_unheard" for notice in canceller.notices())
            if delay_ms is not None:
                self._limits[:] = 0, AUDIBLE, (max(delay_ms / 1000, 0) + TAIL) * OUTPUT_RATE
            else:
                self._limits[:] = (
                    np.inf if unheard else HISS,
                    0,
                    (LONGEST_ECHO + TAIL) * OUTPUT_RATE,
                )

    def advance(self, length: int) -> None:
        self._start, self._stop = self._stop, self._stop + length
        if self._frontend.canceller:
            references = self._tape.rows[self._frontend.intake.mics :]
            at = self._column(LOOK_AHEAD)
            watch(references, at, self._start, self._limits, self._watched, self._gate[:length])

    def voice(self, key: str, mixer: Mixer, voice: Floats, late: int, high: Floats) -> None:
        """Fill `high`, which is zeros, for a voice that is `late` samples behind the input."""
        late += self._frontend.canceller.held if self._frontend.canceller else 0
        at, low = self._column(late), np.zeros(len(voice), np.float32)
        for each, weights in mixer.weighted():
            add_beam(self._tape.rows, at, *self._steering(each), weights, self._scratch, low, high)
        if key not in self._followers:
            self._followers[key] = np.zeros((2, 6))
        raw, calibration = self._scratch[1, : len(high)], self._frontend.calibration
        raw[:] = 0
        correlate(self._tape.rows[calibration.microphone, at + 1 - REACH :], BAND_PASS, raw)
        trim = float(calibration.gains[calibration.microphone])
        follow(voice, low, raw, trim, self._followers[key], high)
        if self._frontend.canceller:
            high *= self._gate[: len(voice)].repeat(RATIO)
        self._hide_start(late, high)

    def microphone(self, late: int, high: Floats) -> None:
        """The same for the raw microphone."""
        row = self._tape.rows[self._frontend.calibration.microphone]
        correlate(row[self._column(late) + 1 - REACH :], BAND_PASS, high)
        self._hide_start(late, high)

    def _column(self, late: int) -> int:
        return RATIO * (self._start - late) - self._tape.first

    def _hide_start(self, late: int, high: Floats) -> None:
        if self._ready and (early := self._ready + late - self._start) > 0:
            high[: RATIO * early] = 0

    def _steering(self, each: Filter) -> tuple[Indices, Floats]:
        """Each microphone's offset on the tape, and its taps."""
        beamformer, calibration = each.beamformer, self._frontend.calibration
        steering = beamformer.steering if isinstance(beamformer, SteeredBeamformer) else None
        direction, known = steering and steering.direction, self._steerings.get(each)
        if known is None or known[0] is not direction:
            delays = RATIO * calibration.delays
            if steering and self._space:
                shares = calibration.in_use / calibration.in_use.sum()
                seconds = self._space.delays(steering.direction[None], steering.distance)[0]
                delays = delays + FULL_RATE * seconds
            else:
                shares, delays = np.arange(len(delays)) == calibration.microphone, 0 * delays
            steps = np.rint(PHASES * delays.clip(-MOST_DELAY, MOST_DELAY)).astype(np.int64)
            taps = FRACTIONS[steps % PHASES] * (shares * calibration.gains)[:, None]
            offsets = steps // PHASES + 1 - DELAY_REACH
            known = self._steerings[each] = direction, offsets, taps.astype(np.float32)
        return known[1:]
