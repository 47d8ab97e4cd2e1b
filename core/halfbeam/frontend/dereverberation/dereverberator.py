"""The dereverberator's schedule, and what it does when the channels change."""

import numpy as np

from halfbeam.frontend.dereverberation import learning, prediction, state
from halfbeam.frontend.dereverberation.state import BATCH, HOP, LAG, LOST
from halfbeam.geometry import spread
from halfbeam.kernels import hermitian
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH

SOLVE_EVERY = 32  # hops, or 0.5 s, in which the bands take turns; more often does harm


@kernel
def run(block: Floats, out: Floats, caution: float, arrays: tuple[np.ndarray, ...]) -> None:
    """arrays: a Signal, a Model and a Scratch in one plain tuple, which is quicker to pass."""
    (
        clock, samples, late, frames, past, levels, expected, weights, tones,
        sources, gains, covariance, correlation, seen, filters, whitener, fit,
        signals, spectrum, pairs, variance, vectors, vector, factor, numbers,
    ) = arrays  # fmt: skip
    count, bands = len(sources), len(filters)
    for n in range(len(block)):
        at = clock[0] % HOP
        for m in range(block.shape[1]):
            samples[HOP + at, m] = heard = block[n, m]
            out[n, m] = heard - late[at, m]
        clock[0] += 1
        if at < HOP - 1:
            continue

        t = clock[0] // HOP
        prediction.analyse(samples, late, gains, signals, spectrum)
        prediction.remember(spectrum, sources, expected, t, frames, past, pairs)
        hermitian.whiten(whitener, pairs, count, pairs)
        prediction.weigh(pairs, t, levels, fit, variance, weights)
        coherence = caution * prediction.periodicity(past, count, tones)
        prediction.predict(filters, past, sources, t, fit, coherence, expected, spectrum)
        prediction.synthesise(spectrum, gains, signals, late)
        for g in range(t % BATCH, bands, BATCH):
            learning.accumulate(
                g, frames, past, weights, t, count, covariance, correlation, seen, vectors, numbers
            )
        if t * bands % SOLVE_EVERY == 0:
            g = t * bands // SOLVE_EVERY % bands
            learning.solve(
                g, covariance, correlation, seen, count, filters, whitener, factor, vector, numbers
            )


class Dereverberator:
    """Takes the late reverberation out of every channel, with no delay.

    The output does not depend on how the input is cut into blocks, nor on its level.
    """

    def __init__(self, mics: int) -> None:
        self.caution = 1.0
        """Scales the periodicity at which it stands aside. With 0 it takes out held notes too."""
        self._signal, self._model, scratch = state.new_state(mics)
        self._arrays = (*self._signal, *self._model, *scratch)
        self._in_use = np.ones(mics, bool)
        self._gains = np.ones(mics, np.float32)
        self._model.gains[:, :mics] = 1
        self._start_over()

    def process(self, block: Floats, out: Floats) -> None:
        """Both are (samples, mics), C-contiguous and at 16 kHz. They may be the same array."""
        run(block, out, self.caution, self._arrays)

    def use(self, in_use: Floats) -> None:
        """in_use (mics,): one or zero. An unused channel is passed on as it is."""
        before, self._in_use = self._in_use, in_use > 0
        failed = before & ~self._in_use
        self.rescale(self._gains)
        self._signal.late[:, failed] = 0
        # What is known still holds, unless half of the sources are gone. One that returns is
        # not made a source again: with no history, its part of the filters would fit only noise.
        sources = self._model.sources
        left = {source for source in sources.tolist() if source != LOST and self._in_use[source]}
        if 2 * len(left) <= min(self._in_use.sum(), len(sources)):
            self._start_over()
        elif failed.any():
            self._drop(failed)
        if (self._in_use & ~before).any():  # Its filter grows only as its share of the sums does.
            self.forget(1 / 2)

    def rescale(self, gains: Floats) -> None:
        """From now on the channels come multiplied by gains (mics,). At first they are all one."""
        used = self._in_use & (gains != 0)
        self._signal.samples[:] *= _ratio(gains, self._gains)
        self._signal.late[:] *= _ratio(gains, self._gains)
        self._gains = gains.astype(np.float32)
        self._model.gains[:, : len(gains)] = used * _ratio(np.ones_like(gains), gains), used * gains

    def forget(self, share: float) -> None:
        """Drop this share of what was learnt, because a talker or the array has moved."""
        model = self._model
        for sums in model.covariance, model.correlation, model.seen, model.fit[:, :2]:
            sums *= 1 - share

    def rewind(self) -> None:
        """Start a new input with what was learnt."""
        for history in self._signal:
            history.fill(0)

    def _start_over(self) -> None:
        model = self._model
        self.forget(1)
        for stale in model.filters, model.whitener, self._signal.past, self._signal.expected:
            stale.fill(0)
        diagonal = np.arange(1, len(model.sources) + 1).cumsum() - 1
        model.whitener[:, diagonal, :WIDTH] = 1
        if self._in_use.any():
            model.sources[:] = spread(np.flatnonzero(self._in_use), len(model.sources))

    def _drop(self, failed: np.ndarray) -> None:
        """Leave the sums as if these channels had always been silent."""
        signal, model = self._signal, self._model
        lost = failed[model.sources] & (model.sources != LOST)
        model.sources[lost] = LOST
        regressors = np.resize(lost, model.filters.shape[1] // len(failed))
        rows, columns = np.tril_indices(len(regressors))
        model.covariance[:, regressors[rows] | regressors[columns]] = 0
        model.correlation[:, (failed[:, None] | regressors).ravel()] = 0
        signal.frames[:, np.tile(failed, BATCH)] = 0
        signal.past[:, np.resize(lost, signal.past.shape[1])] = 0
        signal.expected[:, np.tile(lost, LAG)] = 0
        # Filters that counted on a lost source are wrong until they are solved again.
        model.filters[:, np.repeat(failed | lost.any(), len(regressors))] = 0


def _ratio(a: Floats, b: Floats) -> Floats:
    """a / b, or zero where b is."""
    return np.asarray(np.divide(a, b, out=np.zeros(len(a), np.float32), where=b != 0))
