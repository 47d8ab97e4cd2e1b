"""What the pilot looks at.

Every feature is a ratio or a match between 0 and 1, so none depends on the level, and all mean the
same on any array.
"""

from typing import Any

import numpy as np

from halfbeam.analysis.shared import Analysis
from halfbeam.filter.statistics import Statistics
from halfbeam.framing import BANDS, FIRST_BAND, FRAMES, GROUPS, HERTZ, PADDED_BINS
from halfbeam.kernels import hermitian, layout
from halfbeam.kernels.hermitian import TINY, inner
from halfbeam.kernels.jit import Doubles, Floats, kernel
from halfbeam.kernels.lanes import WIDTH, load_real, power, sqrt, store, total

BIN_FEATURES, BAND_FEATURES = 16, 11
RIVALS_BEYOND = (0.25, 0.5)  # two circles round the aim, outside which a direction is a rival
MEAN_RATE = 0.03  # of the running mean powers, a period

# Rows of the memory that `bin_features` keeps.
LAST_OUTPUT, LAST_INPUT, MEAN_OUTPUT, MEAN_INPUT = range(4)


@kernel
def share(a: Any, b: Any) -> Any:
    """Compare two powers: a sigmoid of their difference in dB, which is 0.85 at 30 dB."""
    return 1 / (1 + sqrt(sqrt((b + TINY) / (a + TINY))))


@kernel
def bin_features(
    frames: tuple[Floats, Floats, Floats, Floats],
    filters: tuple[Floats, Floats, Floats, Floats],
    adapted: tuple[Floats, Floats, Floats],
    mics: float,
    mean_rate: float,
    memory: Floats,
    out: Floats,
) -> None:
    """out: real lanes (4 * BIN_FEATURES). The tuples are laid out in `Features.update`."""
    x, white, powers, white_powers = frames
    w, delay_and_sum, beams, directivity = filters
    novel, novel_powers, rest = adapted
    d = w.shape[1]
    for g in range(len(x)):
        mean_output, mean_input = (
            load_real(memory, g, MEAN_OUTPUT),
            load_real(memory, g, MEAN_INPUT),
        )
        for t in range(FRAMES):
            y, plain = inner(w, 0, x, t * d, d, g), inner(delay_and_sum, 0, x, t * d, d, g)
            output, heard = power(y), load_real(powers, g, t) / mics
            mean_output += (output - mean_output) * (mean_rate / FRAMES)
            mean_input += (heard - mean_input) * (mean_rate / FRAMES)
            features = (
                power(inner(beams, 0, white, t * d, d, g)),
                share(output, heard),
                share(power(plain), heard),
                share(power(plain - y), heard),
                share(output, mean_output),
                share(heard, mean_input),
                share(output, load_real(memory, g, LAST_OUTPUT)),
                share(heard, load_real(memory, g, LAST_INPUT)),
                share(output, total(output) / WIDTH),
                share(heard, total(heard) / WIDTH),
                share(mean_output, mean_input),
                sqrt(power(inner(novel, FRAMES * d, novel, t * d, d, g))),
                sqrt(power(inner(novel, FRAMES * d + d, novel, t * d, d, g))),
                share(load_real(novel_powers, g, t) * load_real(rest, g, 0), heard * mics * mics),
                share(load_real(white_powers, g, t), heard * mics),
                share(load_real(directivity, g, 0), 4),
            )
            for n, feature in enumerate(features):
                store(out, g, t * BIN_FEATURES + n, feature)
            store(memory, g, LAST_OUTPUT, output)
            store(memory, g, LAST_INPUT, heard)
        store(memory, g, MEAN_OUTPUT, mean_output)
        store(memory, g, MEAN_INPUT, mean_input)


@kernel
def band_features(own: Floats, matches: Floats, apart: Doubles, work: Floats, out: Floats) -> None:
    """The aim's match, and its lead over the best rival in a band, in three bands and in all.

    own (4, bands), matches (directions, 4, bands), apart (directions,): their distance from the
    aim. out (8 or more, 4, groups); bands above those scanned repeat the last. work is scratch.
    """
    for t in range(FRAMES):
        work[:] = 1  # the lead is the smallest over the rivals
        for n in range(len(matches)):
            if apart[n] <= RIVALS_BEYOND[0]:
                continue
            whole = np.float32(0)
            for band in range(FIRST_BAND, BANDS):
                whole += (own[t, band] - matches[n, t, band]) / (BANDS - FIRST_BAND)
            for circle in range(2 if apart[n] > RIVALS_BEYOND[1] else 1):
                for band in range(BANDS):
                    low, high = max(band - 1, 0), min(band + 1, BANDS - 1)
                    lead = own[t, band] - matches[n, t, band]
                    wide = (
                        lead + own[t, low] - matches[n, t, low] + own[t, high] - matches[n, t, high]
                    )
                    work[3 * circle, band] = min(work[3 * circle, band], lead)
                    work[3 * circle + 1, band] = min(work[3 * circle + 1, band], wide / 3)
                    work[3 * circle + 2, band] = min(work[3 * circle + 2, band], whole)
        for g in range(GROUPS):
            band = min(g, BANDS - 1)
            for n in range(6):
                out[n, t, g] = 2 * work[n, band]
            out[6, t, g], out[7, t, g] = own[t, band], own[t, FIRST_BAND:].mean()


class Features:
    def __init__(self, mics: int) -> None:
        self.bins = layout.zeros(PADDED_BINS, FRAMES * BIN_FEATURES, real=True)
        self.bands = np.zeros((BAND_FEATURES, FRAMES, GROUPS), np.float32)
        self.bands[8] = np.sqrt(HERTZ[WIDTH // 2 :: WIDTH] / HERTZ[-1])
        self.memory = layout.zeros(PADDED_BINS, 4, real=True)
        self._novel = layout.zeros(PADDED_BINS, (FRAMES + 2) * mics)
        self._novel_powers = layout.zeros(PADDED_BINS, FRAMES + 2, real=True)
        self._work = np.zeros((6, BANDS), np.float32)

    def update(
        self,
        analysis: Analysis,
        statistics: Statistics,
        filters: tuple[Floats, Floats, Floats, Floats],
        own_match: Floats,
        direction: Doubles,
    ) -> None:
        """filters: w, delay-and-sum, the aim's whitened beam, and that beam's directivity."""
        d, novel = analysis.mics, self._novel
        # The frames, the aim and the learnt mixing vector, with what is unwanted whitened away.
        novel[:, : -2 * d], novel[:, -2 * d : -d] = analysis.frames, filters[1]
        novel[:, -d:] = statistics.mixing
        hermitian.whiten(statistics.factor, novel, d, novel)
        hermitian.normalise(novel, d, self._novel_powers)

        mics = float(analysis.whitener.in_use.sum())
        bin_features(
            (analysis.frames, analysis.white, analysis.powers, analysis.white_powers),
            filters,
            (novel, self._novel_powers, statistics.unwanted_trace),
            mics,
            max(MEAN_RATE, 1 / (statistics.periods + 1)),
            self.memory,
            self.bins,
        )
        apart = analysis.space.apart(analysis.scan.directions, direction)
        band_features(own_match, analysis.scan.matches, apart, self._work, self.bands)
        self.bands[9], self.bands[10] = mics**-0.5, 1 / (1 + statistics.periods / 4)
