"""Joins the talkers' filters and the safe path into one voice, sample by sample.

The analysis is a period late, and these gains are not. A returning talker's own filter gives the
loudest output from their first syllable, and a new talker's voice is on the safe path alone.
"""

import numpy as np

from halfbeam.beamformer.fir import SPAN
from halfbeam.kernels.jit import Doubles, Floats, kernel
from halfbeam.render.ducking import ATTACK, FAINTEST
from halfbeam.render.filtering import Filter, Span

RELEASE = 1 / 1600  # of the envelopes, a sample
GLIDE = 1 / 48  # of the gains, a sample
# Shares of the safe path's power that a filter must have to shut it: that of someone who is being
# heard, and any other.
HEARD_EXPLAINS, OTHER_EXPLAINS = 0.1, 0.5
OVER_FLOOR = 3.0  # times its background's power, above which the safe path opens
FLOOR_STEP = 1.0002  # by which that running median moves, a sample: 14 dB a second
LOWEST_FLOOR = 0.01  # of the safe path's power
INAUDIBLE = 1e-3  # a gain
LEAST, MOST, POWER, ENVELOPE, GAIN = COLUMNS = range(5)
FLOOR, JOINT, APART = range(3)


@kernel
def mix(voices: Floats, state: Doubles, sums: Doubles, out: Floats, weights: Floats) -> None:
    """out = s · y₀ + (1 − s) · scale · Σₖ gₖyₖ, where y₀ is the safe path.

    voices (filters, samples); state (filters, COLUMNS), whose LEAST and MOST bound each gain.
    gₖ = (envelopeₖ / the loudest)², and s is the share of y₀ that neither a filter nor the
    background explains. scale = Σ|gₖyₖ|² / |Σ gₖyₖ|² keeps a voice that is in two from doubling.
    Each filter's whole factor goes to its row of `weights`, if that has any rows.
    """
    for n in range(len(out)):
        loudest = explained = FAINTEST
        for k in range(len(state)):
            state[k, POWER] += ATTACK * (voices[k, n] ** 2 + FAINTEST - state[k, POWER])
            state[k, ENVELOPE] = max(state[k, POWER], (1 - RELEASE) * state[k, ENVELOPE])
            if k and state[k, MOST]:
                loudest = max(loudest, state[k, ENVELOPE])
                share = HEARD_EXPLAINS if state[k, LEAST] else OTHER_EXPLAINS
                explained = max(explained, state[k, ENVELOPE] / share)
        if state[0, MOST]:
            step = FLOOR_STEP if state[0, ENVELOPE] > sums[FLOOR] else 1 / FLOOR_STEP
            sums[FLOOR] = max(step * sums[FLOOR], LOWEST_FLOOR * state[0, ENVELOPE])
        joint = apart = 0.0
        for k in range(len(state)):
            if k:
                wanted = (state[k, ENVELOPE] / loudest) ** 2
            else:
                wanted = 1 - (explained + OVER_FLOOR * sums[FLOOR]) / state[0, ENVELOPE]
            wanted = max(min(wanted, state[k, MOST]), state[k, LEAST], FAINTEST)
            state[k, GAIN] += GLIDE * (wanted - state[k, GAIN])
            if k:
                joint += state[k, GAIN] * voices[k, n]
                apart += (state[k, GAIN] * voices[k, n]) ** 2
        sums[JOINT] += RELEASE * (joint * joint + FAINTEST - sums[JOINT])
        sums[APART] += RELEASE * (apart + FAINTEST - sums[APART])
        scale = min(sums[APART] / sums[JOINT], 1)
        joint *= scale
        out[n] = joint + state[0, GAIN] * (voices[0, n] - joint)
        for k in range(min(len(weights), len(state))):
            weights[k, n] = state[k, GAIN] * ((1 - state[0, GAIN]) * scale if k else 1)


class Mixer:
    def __init__(self) -> None:
        self._filters: list[Filter | None] = [None]
        """The safe path comes first."""
        self._state, self._sums = np.zeros((1, len(COLUMNS))), np.zeros(3)
        self._voices = np.zeros((1, SPAN), np.float32)
        self._weights = np.zeros_like(self._voices)
        self._has_run = False

    def route(
        self,
        safe: Filter | None,
        safe_gain: tuple[float, float],
        gains: dict[Filter, tuple[float, float]],
    ) -> None:
        """Give each gain's range. A filter that is left out fades away, and then stops."""
        rows = dict(zip(self._filters[1:], self._state[1:], strict=True))
        kept = [f for f, row in rows.items() if f and (row[MOST] or row[GAIN] > INAUDIBLE)]
        filters = list(dict.fromkeys([*kept, *(f for f, gain in gains.items() if gain[1])]))
        is_safe_heard = safe_gain[1] or self._state[0, MOST] or self._state[0, GAIN] > INAUDIBLE
        if filters != self._filters[1:]:
            new = np.zeros(len(COLUMNS))
            self._state = np.stack([self._state[0], *(rows.get(f, new) for f in filters)])
        self._filters = [safe if is_safe_heard else None, *filters]
        self._state[:, :POWER] = [safe_gain, *(gains.get(f, (0, 0)) for f in filters)]
        if not self._has_run:
            self._state[:, GAIN] = self._state[:, LEAST]
        if len(self._voices) < len(self._filters):
            self._voices = np.zeros((len(self._filters), SPAN), np.float32)
            self._weights = np.zeros_like(self._voices)
        self._voices[0] = 0

    def run(self, span: Span, out: Floats, keeps_weights: bool = False) -> None:
        for row, each in enumerate(self._filters):
            if each:
                self._voices[row, : span.length] = each.output(span)
        weights = self._weights if keeps_weights else self._weights[:0]
        mix(self._voices, self._state, self._sums, out, weights)
        self._has_run = True

    def weighted(self) -> list[tuple[Filter, Floats]]:
        """Each filter, and its factor at each sample of the last run that kept those."""
        return [(each, self._weights[row]) for row, each in enumerate(self._filters) if each]

    @property
    def taps(self) -> Floats:
        """Of the filters as they are now mixed, (mics, TAPS)."""
        safe, *others = self._state[:, GAIN].tolist()
        gains = safe, *((1 - safe) * gain for gain in others)
        mixed = zip(self._filters, gains, strict=True)
        return np.asarray(sum(gain * each.taps for each, gain in mixed if each))
