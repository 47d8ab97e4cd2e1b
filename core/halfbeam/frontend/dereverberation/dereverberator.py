"""The dereverberator's schedule, and what it does when the channels change."""

import numpy as np

from halfbeam.frontend.dereverberation import learning, prediction, state
from halfbeam.frontend.dereverberation.state import BATCH, HOP, LAG, LOST
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH

STEP = HOP // 4  # a hop's work is done in three parts, this many samples apart
SOLVE_EVERY = 32  # hops, or 0.5 s, in which the bands take turns; more often does harm
FEWEST_SOURCES = 0.6  # of those that a new start would have


@kernel
def run(block: Floats, out: Floats, arrays: tuple[np.ndarray, ...]) -> None:
    """arrays: a Signal, a Model and a Scratch in one plain tuple, which is quicker to pass."""
    clock, samples, late, frames, past, levels, expected, weights = arrays[:8]
    sources, gains, covariance, correlation, seen, filters, whitener, evidence = arrays[8:16]
    signals, spectrum, variance, vectors, factor, numbers = arrays[16:]
    done, bands = 0, len(filters)
    while done < len(block):
        at = clock[0] % HOP
        length = min(STEP - at % STEP, len(block) - done)
        heard, dry = block[done : done + length].reshape(-1), out[done : done + length].reshape(-1)
        kept, reverberation = samples[HOP + at :].reshape(-1), late[at:].reshape(-1)
        for n in range(len(heard)):
            kept[n] = heard[n]
        for n in range(len(heard)):
            dry[n] = kept[n] - reverberation[n]
        done += length
        clock[0] += length

        t, at = divmod(clock[0], HOP)
        if at == 0:
            pair = vectors.reshape(-1)[: 4 * WIDTH * len(sources)].reshape((1, -1, 2 * WIDTH))
            prediction.analyse(samples, gains, signals, spectrum)
            prediction.remember(spectrum, sources, t, frames, past)
            prediction.judge(past, expected, t, whitener, levels, evidence, pair, variance)
            prediction.weigh(variance, t, weights)
            prediction.predict(filters, past, sources, t, evidence, expected, spectrum)
            prediction.synthesise(spectrum, gains, signals, late)
        elif at == STEP:
            for g in range(t % BATCH, bands, BATCH):
                b = slice(g, g + 1)
                learning.accumulate(
                    frames[b], past[b], weights[b], t, len(sources),
                    covariance[b], correlation[b], seen[b], vectors, numbers,
                )  # fmt: skip
        elif at == 2 * STEP and t % (SOLVE_EVERY // bands) == 0:
            g = t // (SOLVE_EVERY // bands) % bands
            b = slice(g, g + 1)
            learning.solve(
                covariance[b], correlation[b], seen[b], len(sources), vectors.shape[1] // BATCH,
                filters[b], whitener[b], factor, numbers,
            )  # fmt: skip


def spread(channels: np.ndarray, count: int) -> np.ndarray:
    """`count` of the channels, evenly through the list. They repeat if there are too few."""
    return np.asarray(channels[np.linspace(0, len(channels) - 1, count).round().astype(int)])


class Dereverberator:
    """Takes the late reverberation out of every channel, with no delay.

    The output does not depend on how the input is cut into blocks, nor on its level.
    """

    def __init__(self, mics: int) -> None:
        self._signal = state.new_signal(mics)
        self._model = state.new_model(mics)
        self._arrays = (*self._signal, *self._model, *state.new_scratch(mics))
        self._in_use = np.ones(mics, bool)
        self._gains = np.ones(mics, np.float32)
        self._model.gains[:] = 1
        self._start_over()

    def process(self, block: Floats, out: Floats) -> None:
        """Both are (samples, mics), C-contiguous and at 16 kHz. They may be the same array."""
        run(block, out, self._arrays)

    def use(self, in_use: Floats) -> None:
        """in_use (mics,): one or zero. An unused channel is passed on as it is."""
        before, self._in_use = self._in_use, in_use > 0
        failed = before & ~self._in_use
        self.rescale(self._gains)
        self._signal.late[:, failed] = 0
        # What is known still holds, unless it rests on too few sources. One that returns is not
        # made a source again: with no history, its share of the filters would fit only noise.
        sources = self._model.sources
        left = {source for source in sources.tolist() if source != LOST and self._in_use[source]}
        if len(left) < FEWEST_SOURCES * min(self._in_use.sum(), len(sources)):
            self._start_over()
        elif failed.any():
            self._drop(failed)

    def rescale(self, gains: Floats) -> None:
        """From now on the channels come multiplied by gains (mics,). At first they are all one."""
        used = self._in_use & (gains != 0)
        self._signal.samples[:] *= _ratio(gains, self._gains)
        self._signal.late[:] *= _ratio(gains, self._gains)
        self._gains = gains.astype(np.float32)
        self._model.gains[:] = used * _ratio(np.ones_like(gains), gains), used * gains

    def forget(self, share: float) -> None:
        """Drop this share of what was learnt, because a talker or the array has moved."""
        model = self._model
        for sums in model.covariance, model.correlation, model.seen, model.evidence:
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
