"""NumPy version of `halfbeam.beamformer.steered` and `halfbeam.beamformer.blind`."""

import numpy as np

from halfbeam import weights
from halfbeam.analysis.period import Period
from halfbeam.analysis.votes import OVER_ECHO, OVER_FLOOR
from halfbeam.beamformer import blind
from halfbeam.beamformer.base import STRIDES
from halfbeam.beamformer.covariances import BACKGROUND_LOADING, FORGETTING, POSTFILTER_AFTER
from halfbeam.beamformer.mask_estimator import Layers
from halfbeam.beamformer.step import STEPS
from halfbeam.framing import BANDS, BINS, FRAMES, GROUPS, LOOK_AHEAD, PADDED_BINS
from halfbeam.kernels.hermitian import TINY
from halfbeam.kernels.lanes import WIDTH
from halfbeam.kernels.layout import from_lanes
from halfbeam.limits import OUTPUT_RATE
from halfbeam.manifold import Array
from halfbeam.spatial.array import ArrayModel
from reference import masks
from reference.analysis import (
    diffuse_whitener,
    inner,
    match_bands,
    normalise,
    pad_bins,
    power,
    steer,
    times,
)
from reference.update import Update, descend, precondition

EVERY_BIN = np.ones(PADDED_BINS)
LATE = -LOOK_AHEAD / OUTPUT_RATE


def frames_of(period: Period) -> Array:
    """(4, bins, mics)"""
    return from_lanes(period.frames, PADDED_BINS).reshape(PADDED_BINS, FRAMES, -1).swapaxes(0, 1)


def is_due(periods: int) -> bool:
    return periods % next(stride for until, stride in STRIDES if periods < until) == 0


class Steered:
    """For a beam that stands still, on a talker who is there from the start."""

    def __init__(self, array: ArrayModel, direction: Array, distance: float | None) -> None:
        self._array, self._direction = array, direction
        self._delays = array.space.delays(direction[None], distance)
        self._whitener = diffuse_whitener(array.space.positions)
        self._beam = times(self._whitener, steer(self._delays))
        self._delay_and_sum = self._make_delay_and_sum()
        self.update, self._bin_features = Update(self._delay_and_sum), masks.BinFeatures()
        self._layers = Layers(**weights.load("pilot"))
        self._memory = np.zeros((GROUPS, len(self._layers.memory) // 2))
        self._periods = 0

    def learn(self, period: Period) -> None:
        array, update, x = self._array, self.update, frames_of(period)
        self._periods += 1
        if is_due(self._periods):
            self._delay_and_sum = self._make_delay_and_sum()

        # 1. The mask estimator weighs each bin of each frame.
        white, scanned = times(self._whitener, x / self._response()), np.s_[:, : BANDS * WIDTH]
        salience = from_lanes(period.salience, BANDS * WIDTH).T
        own = match_bands(normalise(self._beam)[0][scanned], normalise(white)[0][scanned], salience)
        matches = own[0], period.matches, array.space.apart(array.grid, self._direction)
        rises = period.vote_features[..., OVER_FLOOR], period.vote_features[..., OVER_ECHO]
        (wanted, unwanted, _, loading), speech, self._memory = masks.network(
            self._layers,
            self._bin_features(x, white, self._beam[0], self._delay_and_sum, update),
            masks.band_features(matches, rises, array.space.width, array.mics, update.periods),
            self._memory,
        )

        # 2. The covariances take in the frames, and the filter steps towards what they ask for.
        update.add_unwanted(x, unwanted, loading)
        if speech.max() > 0:
            update.add_wanted(x, wanted, FORGETTING * EVERY_BIN)
        if is_due(self._periods):
            update.step(self._delay_and_sum)

    def _response(self) -> Array:
        return from_lanes(self._array.response, PADDED_BINS)

    def _make_delay_and_sum(self) -> Array:
        return np.asarray(steer(self._delays + LATE)[0] * self._response() / self._array.mics)


class Blind:
    def __init__(self, mics: int) -> None:
        self._microphone = steer(np.full((1, mics), LATE))[0] * (np.arange(mics) == 0)
        self.update = Update(self._microphone)
        self._frames, self._totals, self._quiet_frames = 0.0, np.zeros(GROUPS), np.zeros(BINS)
        self._periods = 0

    def learn(self, period: Period, speech: float) -> None:
        update, x = self.update, frames_of(period)

        # 1. The source model weighs each band of each frame.
        speech = blind.LENIENCE * speech / (blind.LENIENCE * speech + 1 - speech)
        powers = power(inner(update.w, x)).reshape(FRAMES, GROUPS, WIDTH).sum(axis=2) + TINY
        self._frames = FORGETTING * self._frames + FRAMES
        self._totals = FORGETTING * self._totals + powers.sum(axis=0)
        of_frame = powers.sum(axis=1, keepdims=True) / self._totals.sum()
        r = self._frames * np.sqrt(of_frame * powers / self._totals).repeat(WIDTH, axis=1)
        score = 1 / (1 + (speech * r / blind.QUIET) ** 2)
        self._quiet_frames = FORGETTING * self._quiet_frames + score.sum(axis=0)[:BINS]

        # 2. As for the steered filter, with one microphone in place of delay-and-sum.
        update.add_unwanted(x, score, blind.LOADING * BACKGROUND_LOADING * score)
        update.add_wanted(x, 1 - score, FORGETTING * EVERY_BIN)
        update.voiced -= 1 - speech**2
        self._periods += 1
        is_young = update.voiced < speech * POSTFILTER_AFTER
        if self._periods > 1 and (is_young or is_due(self._periods)):
            self._step()

    def _step(self) -> None:
        update, microphone = self.update, self._microphone
        update.factorise(leak_loading=0)
        goal = update.extraction(
            blind.MOMENTUM * update.w + (1 - blind.MOMENTUM) * microphone, microphone
        )
        heard = power(update.mixing)[:BINS]
        gains = np.sqrt(heard.mean(axis=1) / heard[:, 0]).clip(max=blind.MOST_EQUALISING)
        goal = pad_bins(gains[:, None] * goal[:BINS])
        goal = update.postfilter(goal, blind.BACKGROUND_WEIGHT * self._frames / self._quiet_frames)
        trust = update.voiced**2 / (update.voiced**2 + blind.TRUSTED_AFTER**2)
        goal = trust * goal + (1 - trust) * microphone
        metric = update.metric()
        update.w = descend(update.w, goal, metric, precondition(metric), STEPS)
