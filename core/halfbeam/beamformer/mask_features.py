"""What the mask estimator looks at.

Every feature is a ratio or a match between 0 and 1, so none depends on the level, and all mean the
same on any array.
"""

from typing import Any

import numpy as np

from halfbeam.analysis import votes
from halfbeam.analysis.period import Period
from halfbeam.beamformer.covariances import Covariances
from halfbeam.beamformer.steering import Steering
from halfbeam.framing import BANDS, FIRST_BAND, FRAMES, GROUPS, HERTZ, PADDED_BINS
from halfbeam.kernels import hermitian, layout
from halfbeam.kernels.hermitian import TINY, inner
from halfbeam.kernels.jit import Doubles, Floats, kernel
from halfbeam.kernels.lanes import WIDTH, load_real, maximum, power, real, sqrt, store, total
from halfbeam.spatial.array import ArrayModel
from halfbeam.spatial.space import SPEED_OF_SOUND

# "Input" is the microphones' mean power, and "output" the filter's. A "novel" match is taken once V
# has been whitened away, and the "learnt" vector is the talker's as P has it.
BIN_FEATURES = (
    "aim_match",
    "output_over_input",
    "delay_and_sum_over_input",
    "removed_over_input",
    "output_over_its_mean",
    "input_over_its_mean",
    "output_over_last_frame",
    "input_over_last_frame",
    "output_over_its_band",
    "input_over_its_band",
    "mean_output_over_mean_input",
    "novel_aim_match",
    "novel_learnt_match",
    "novelty",
    "whitened_over_input",
    "directivity",
    "blocked_over_input",
    "mean_aim_match",
    "novel_learnt_aim_match",
    "learnt_aim_mismatch",
)
# A lead is the aim's match less the best rival's: beyond the near circle, and beyond the far one.
BAND_FEATURES = (
    "near_lead",
    "near_lead_in_three_bands",
    "near_lead_in_all_bands",
    "far_lead",
    "far_lead_in_three_bands",
    "far_lead_in_all_bands",
    "aim_match",
    "aim_match_in_all_bands",
    "over_floor",
    "over_echo",
    "frequency",
    "aperture",
    "fewness",
    "youth",
)
LEADS = 6
AIM_MATCH, AIM_MATCH_IN_ALL_BANDS, OVER_FLOOR, OVER_ECHO = range(LEADS, LEADS + 4)
FREQUENCY, APERTURE, FEWNESS, YOUTH = range(LEADS + 4, len(BAND_FEATURES))
BIN_COUNT = len(BIN_FEATURES)

RIVALS_BEYOND = (0.25, 0.5)  # two circles round the aim, outside which a direction is a rival
NEAREST_SCANNED = np.minimum(np.arange(GROUPS), BANDS - 1)
MEAN_RATE = 0.03  # of the running means, a period
LEAST_SHARE = 1e-4  # keeps a difference of powers above its rounding error

# Rows of the memory that `bin_features` keeps.
LAST_OUTPUT, LAST_INPUT, MEAN_OUTPUT, MEAN_INPUT, MEAN_MATCH = MEMORY = range(5)


@kernel
def share(a: Any, b: Any) -> Any:
    """Compare two powers: a sigmoid of their difference in dB, which is 0.85 at 30 dB."""
    return 1 / (1 + sqrt(sqrt((b + TINY) / (a + TINY))))


@kernel
def bin_features(
    frames: tuple[Floats, Floats, Floats, Floats],
    filters: tuple[Floats, Floats, Floats, Floats],
    adapted: tuple[Floats, Floats, Floats, Floats],
    mics: float,
    mean_rate: float,
    memory: Floats,
    out: Floats,
) -> None:
    """out: real lanes (4 * BIN_COUNT). The tuples are laid out in `Features.update`."""
    x, white, powers, white_powers = frames
    w, delay_and_sum, beams, directivity = filters
    novel, novel_powers, rest, mixing = adapted
    d = w.shape[1]
    for g in range(len(x)):
        mean_output, mean_input = (
            load_real(memory, g, MEAN_OUTPUT),
            load_real(memory, g, MEAN_INPUT),
        )
        mean_match, aimed, learnt = load_real(memory, g, MEAN_MATCH), FRAMES * d, FRAMES * d + d
        agreement = sqrt(power(inner(novel, aimed, novel, learnt, d, g)))
        both = real(inner(mixing, 0, mixing, 0, d, g)) * real(
            inner(delay_and_sum, 0, delay_and_sum, 0, d, g)
        )
        mismatch = maximum(
            both - power(inner(mixing, 0, delay_and_sum, 0, d, g)), LEAST_SHARE * both
        )
        for t in range(FRAMES):
            y, plain = inner(w, 0, x, t * d, d, g), inner(delay_and_sum, 0, x, t * d, d, g)
            output, heard = power(y), load_real(powers, g, t) / mics
            mean_output += (output - mean_output) * (mean_rate / FRAMES)
            mean_input += (heard - mean_input) * (mean_rate / FRAMES)
            match = power(inner(beams, 0, white, t * d, d, g))
            mean_match += (match - mean_match) * (mean_rate / FRAMES)
            features = (
                match,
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
                sqrt(power(inner(novel, aimed, novel, t * d, d, g))),
                sqrt(power(inner(novel, learnt, novel, t * d, d, g))),
                share(load_real(novel_powers, g, t) * load_real(rest, g, 0), heard * mics * mics),
                share(load_real(white_powers, g, t), heard * mics),
                share(load_real(directivity, g, 0), 4),
                share(maximum(heard - power(plain), LEAST_SHARE * heard), heard),
                mean_match,
                agreement,
                share(mismatch, both),
            )
            for n, feature in enumerate(features):
                store(out, g, t * BIN_COUNT + n, feature)
            store(memory, g, LAST_OUTPUT, output)
            store(memory, g, LAST_INPUT, heard)
        store(memory, g, MEAN_OUTPUT, mean_output)
        store(memory, g, MEAN_INPUT, mean_input)
        store(memory, g, MEAN_MATCH, mean_match)


@kernel
def widen(matches: Floats, out: Floats) -> None:
    """(bands,) -> (3, bands): as they are, the mean of three bands, and the mean of all."""
    whole = np.float32(0)
    for band in range(FIRST_BAND, BANDS):
        whole += matches[band]
    for band in range(BANDS):
        out[0, band], out[2, band] = matches[band], whole / np.float32(BANDS - FIRST_BAND)
    for band in range(1, BANDS - 1):
        out[1, band] = (matches[band - 1] + matches[band] + matches[band + 1]) / np.float32(3)
    out[1, 0] = (2 * matches[0] + matches[1]) / 3
    out[1, BANDS - 1] = (matches[BANDS - 2] + 2 * matches[BANDS - 1]) / 3


@kernel
def band_features(own: Floats, matches: Floats, apart: Doubles, work: Floats, out: Floats) -> None:
    """The aim's match, and its lead over the best rival in a band, in three bands and in all.

    own (4, bands), matches (directions, 4, bands), apart (directions,): their distance from the
    aim. out (features, 4, groups); bands above those scanned repeat the last. work is scratch.
    """
    scales = work[LEADS:]  # one direction's matches in a band, in three bands and in all
    for t in range(FRAMES):
        work[:] = -np.inf  # the best rival's, in the ring between the circles and beyond both
        for n in range(len(matches)):
            if apart[n] > RIVALS_BEYOND[0]:
                widen(matches[n, t], scales)
                best = work[3 if apart[n] > RIVALS_BEYOND[1] else 0 :]
                for k in range(3):
                    for band in range(BANDS):
                        old, new = best[k, band], scales[k, band]
                        best[k, band] = new if new > old else old
        widen(own[t], scales)
        for n in range(LEADS):
            for band in range(BANDS):
                rival = max(work[n, band], work[3 + n % 3, band])
                work[n, band] = min(scales[n % 3, band] - rival, 1)
        mean_match = own[t, FIRST_BAND:].mean()
        for g in range(GROUPS):
            band = min(g, BANDS - 1)
            for n in range(LEADS):
                out[n, t, g] = 2 * work[n, band]
            out[AIM_MATCH, t, g], out[AIM_MATCH_IN_ALL_BANDS, t, g] = own[t, band], mean_match


class Features:
    def __init__(self, array: ArrayModel) -> None:
        self._array, mics = array, array.mics
        self.bins = layout.zeros(PADDED_BINS, FRAMES * BIN_COUNT, real=True)
        self.bands = np.zeros((len(BAND_FEATURES), FRAMES, GROUPS), np.float32)
        hertz = HERTZ[WIDTH // 2 :: WIDTH]
        self.bands[FREQUENCY] = np.sqrt(hertz / HERTZ[-1])
        self.bands[APERTURE] = 1 / (1 + SPEED_OF_SOUND / (hertz * array.space.width))
        self.memory = layout.zeros(PADDED_BINS, len(MEMORY), real=True)
        self._novel = layout.zeros(PADDED_BINS, (FRAMES + 2) * mics)
        self._novel_powers = layout.zeros(PADDED_BINS, FRAMES + 2, real=True)
        self._work = np.zeros((LEADS + 3, BANDS), np.float32)
        self._periods = 0

    def reset(self) -> None:
        self.memory[:] = self._periods = 0

    def update(
        self, period: Period, steering: Steering, covariances: Covariances, w: Floats
    ) -> None:
        array, novel, d = self._array, self._novel, self._array.mics
        # The frames, the aim and the learnt mixing vector, with what is unwanted whitened away.
        novel[:, : -2 * d], novel[:, -2 * d : -d] = period.frames, steering.delay_and_sum
        novel[:, -d:] = covariances.mixing
        hermitian.whiten(covariances.factor, novel, d, novel)
        hermitian.normalise(novel, d, self._novel_powers)
        mics, self._periods = float(array.in_use.sum()), self._periods + 1
        bin_features(
            (period.frames, period.white, period.powers, period.white_powers),
            (w, steering.delay_and_sum, steering.beam, steering.directivity),
            (novel, self._novel_powers, covariances.unwanted_trace, covariances.mixing),
            mics,
            max(MEAN_RATE, 1 / self._periods),
            self.memory,
            self.bins,
        )
        apart = array.space.apart(array.grid, steering.direction)
        band_features(steering.match(period), period.matches, apart, self._work, self.bands)
        rises = period.vote_features[:, NEAREST_SCANNED, votes.OVER_FLOOR : votes.OVER_ECHO + 1]
        self.bands[OVER_FLOOR : OVER_ECHO + 1] = rises.transpose(2, 0, 1)
        self.bands[FEWNESS], self.bands[YOUTH] = mics**-0.5, 1 / (1 + covariances.periods / 4)
