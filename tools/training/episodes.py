"""Runs the real extractor on a scene, and records what its pilot saw."""

from dataclasses import dataclass
from unittest import mock

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from halfbeam.analysis.spectra import WINDOW
from halfbeam.extractor import MultiExtractor
from halfbeam.framing import BINS, DFT, FRAMES, HOP, PADDED_BINS, PERIOD
from halfbeam.kernels.layout import from_lanes
from halfbeam.online import target, trained
from halfbeam.online.adaptation import Adaptation
from tools.training.sounds import LENGTH, RATE, TRIAL

PERIODS = (LENGTH - TRIAL) // PERIOD
SPEECH_RANGE_DB = 27  # a frame this near the talker's loudest is speech
HOPELESS = 0.03  # a talker whose direct sound is a smaller share of the whole teaches nothing


@dataclass
class Episode:
    """One talker of one scene."""

    bin_cues: np.ndarray
    """(frames, padded bins, cues)"""
    band_cues: np.ndarray
    """(frames, groups, cues)"""
    spectra: np.ndarray
    """(frames, bins, mics)"""
    w: np.ndarray
    """(periods, bins, mics): the filter before each update"""
    fixed: np.ndarray
    """(periods, bins, mics): delay-and-sum, as tracked"""
    heard: np.ndarray
    """(periods,): whether the pilot heard the talker, so that P moved"""
    keep: np.ndarray
    """(periods, bins): how much of P was kept"""
    unwanted: np.ndarray
    wanted: np.ndarray
    """(bins, mics, mics): V and P as the scene's past left them"""
    caution: np.ndarray
    """(bins,): likewise"""
    periods: np.ndarray
    share: np.ndarray
    """(frames, bins): the true share of the direct sound"""
    speaking: np.ndarray
    """(frames,)"""
    trial_mix: np.ndarray
    trial_direct: np.ndarray
    earliest: np.ndarray
    """The first period whose filter fits where the talkers stand in the trial."""


class Recorder(Adaptation):
    def __init__(self, analysis):
        super().__init__(analysis)
        self.periods = None

    def start_recording(self):
        self.periods, statistics = [], self.statistics
        self.before = (
            *(
                whole(matrix, self._analysis.mics)
                for matrix in (statistics.unwanted, statistics.wanted)
            ),
            statistics._caution.flatten()[:BINS],
            np.array(statistics.periods),
        )

    def steps(self, track):
        if self.periods is None:
            return (yield from super().steps(track))
        w = from_lanes(self.descent.w, BINS)
        has_moved = yield from super().steps(track)
        self.periods.append(
            (
                by_frame(self.cues.bins, PADDED_BINS).astype(np.float16),
                self.cues.bands.transpose(1, 2, 0).copy(),
                by_frame(self._analysis.frames, BINS),
                w[None],
                from_lanes(self.tracker.fixed, BINS)[None],
                [heard := self.presence.is_heard],
                self._keep.reshape(1, -1)[:, :BINS] ** np.float32(heard),
            )
        )
        return has_moved


def by_frame(lanes, bins):
    """lanes (4 * n) -> (4, bins, n)"""
    return from_lanes(lanes, bins).reshape(bins, FRAMES, -1).swapaxes(0, 1)


def whole(triangle, mics):
    """A Hermitian matrix in lanes -> (bins, mics, mics)"""
    matrix = np.zeros((BINS, mics, mics), np.complex64)
    matrix[:, *np.tril_indices(mics)] = from_lanes(triangle, BINS)
    return matrix + np.tril(matrix, -1).conj().swapaxes(1, 2)


def powers(sound):
    """(frames, bins), as the extractor frames them."""
    frames = sliding_window_view(np.pad(sound, (DFT - HOP, 0)), DFT)[::HOP] * WINDOW
    return abs(np.fft.rfft(frames[: PERIODS * FRAMES])) ** 2


def play(scene, layers):
    """An episode for each talker, with these layers as the pilot."""
    engine = MultiExtractor(scene.positions, RATE)
    with mock.patch.object(trained, "PILOT", layers):
        recorders = [Recorder(engine._analysis) for _ in scene.aims]
    with mock.patch.object(target, "Adaptation", side_effect=recorders):
        for number, aim in enumerate(scene.aims):
            engine.steer(str(number), **vars(aim))
    # A period's update runs during the next one.
    engine.process(np.vstack([scene.past, scene.mix[: PERIOD - 1]]))
    for recorder in recorders:
        recorder.start_recording()
    engine.process(scene.mix[PERIOD - 1 : (PERIODS + 1) * PERIOD - 1])

    for recorder, direct in zip(recorders, scene.direct, strict=True):
        is_whole = len(recorder.periods) == PERIODS  # The extractor skips periods with no sound.
        if not is_whole or direct[-TRIAL:].var() < HOPELESS * scene.centre[-TRIAL:].var():
            continue
        own, rest = powers(direct), powers(scene.centre - direct)
        energy = own.sum(axis=1)
        faintest = max(energy.max() / 10 ** (SPEECH_RANGE_DB / 10), 1e-4 * scene.centre.var())
        yield Episode(
            *(np.concatenate(column) for column in zip(*recorder.periods, strict=True)),
            *recorder.before,
            share=own / (own + rest + 1e-30),
            speaking=energy > faintest,
            trial_mix=scene.mix[-TRIAL:],
            trial_direct=direct[-TRIAL:],
            earliest=np.array(scene.arrival // PERIOD),
        )
