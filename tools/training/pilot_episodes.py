"""Runs the real extractor on a scene, and records what its pilot saw."""

from dataclasses import dataclass
from unittest import mock

import numpy as np
from halfbeam.targets.adaptation import Adaptation

from halfbeam.beamformer.covariances import FORGETTING
from halfbeam.extractor import MultiExtractor
from halfbeam.framing import BINS, FRAMES, PADDED_BINS, PERIOD
from halfbeam.frontend.intake import PAST
from halfbeam.kernels.layout import from_lanes
from halfbeam.targets import beamformer
from tools.training.labels import frame_powers, is_speaking
from tools.training.scenes import LENGTH, RATE, TRIAL

TRIAL_PERIODS = TRIAL // PERIOD
PERIODS = LENGTH // PERIOD - TRIAL_PERIODS
HOPELESS = 0.01  # a talker whose direct sound is a smaller share of the whole teaches nothing
FEWEST_PERIODS = 30


@dataclass
class Episode:
    """One talker of one scene, in the periods since their filter last started afresh."""

    numbers: np.ndarray
    """(periods,): which of the scene's periods these are; the extractor skips silent ones"""
    bin_features: np.ndarray
    """(frames, padded bins, features)"""
    band_features: np.ndarray
    """(frames, groups, features)"""
    spectra: np.ndarray
    """(frames, padded bins, mics)"""
    w: np.ndarray
    """(periods, padded bins, mics): the filter before each update"""
    delay_and_sum: np.ndarray
    """(periods, padded bins, mics), as tracked"""
    heard: np.ndarray
    """(periods,): whether the pilot heard the talker, so that P moved"""
    unwanted_kept: np.ndarray
    wanted_kept: np.ndarray
    """(periods, 1) and (periods, padded bins): how much of V and of P each period kept"""
    share: np.ndarray
    """(frames, bins): the true share of the direct sound"""
    speaking: np.ndarray
    """(frames,)"""
    trial_mix: np.ndarray
    """(samples, mics), as the filter gets it"""
    trial_direct: np.ndarray
    earliest: np.ndarray
    """The first period whose filter fits where the talkers stand in the trial."""


class Recorder(Adaptation):
    def restart(self):
        super().restart()
        self.periods = []

    def steps(self, track):
        number, before = self._analysis.tracker.now - 1, self.statistics.periods
        w = from_lanes(self.descent.w, PADDED_BINS)
        has_moved = yield from super().steps(track)
        kept = (self.statistics.periods - 1) / before if before else FORGETTING
        heard = self.presence.is_heard
        self.periods.append(
            (
                [number],
                by_frame(self.features.bins).astype(np.float16),
                self.features.bands.transpose(1, 2, 0).copy(),
                by_frame(self._analysis.frames),
                w[None],
                from_lanes(self.steering.delay_and_sum, PADDED_BINS)[None],
                [heard],
                np.float32([[kept]]),
                np.float32(kept / FORGETTING)
                * self._forgetting.reshape(1, -1) ** np.float32(heard),
            )
        )
        return has_moved


def by_frame(lanes):
    """lanes (4 * n) -> (4, padded bins, n)"""
    return from_lanes(lanes, PADDED_BINS).reshape(PADDED_BINS, FRAMES, -1).swapaxes(0, 1)


def play(scene):
    """An episode for each talker."""
    talkers = [
        (aim, direct)
        for aim, direct in zip(scene.aims, scene.direct, strict=True)
        if direct[-TRIAL:].var() > HOPELESS * scene.centre[-TRIAL:].var()
    ]
    if not talkers:
        return
    engine = MultiExtractor(scene.positions, RATE)
    with mock.patch.object(beamformer, "Adaptation", Recorder):
        for number, (aim, _) in enumerate(talkers):
            engine.steer(str(number), **vars(aim))
    recorders = [target.beamformer.adaptation for target in engine._cast.targets.values()]
    # A period's update runs during the next one.
    trial, frontend = [], engine._analysis.frontend
    engine.process(scene.mix[: PERIODS * PERIOD])
    trims = frontend.in_use, frontend.gains
    for block in scene.mix[PERIODS * PERIOD :].reshape(TRIAL_PERIODS, PERIOD, -1):
        engine.process(block)
        trial.append(frontend.last_dry[PAST : PAST + PERIOD].copy())
        for name in engine.targets:
            engine.remove(name)
    if frontend.in_use is not trims[0] or frontend.gains is not trims[1]:
        return

    trial = np.concatenate(trial)
    for recorder, (_, direct) in zip(recorders, talkers, strict=True):
        if len(recorder.periods) < FEWEST_PERIODS:
            continue
        columns = [np.concatenate(column) for column in zip(*recorder.periods, strict=True)]
        frames = (FRAMES * columns[0][:, None] + np.arange(FRAMES)).ravel()
        own, rest = (
            frame_powers(sound)[frames, :BINS] for sound in (direct, scene.centre - direct)
        )
        yield Episode(
            *columns,
            share=(own / (own + rest + 1e-30)).astype(np.float32),
            speaking=is_speaking(direct, scene.centre)[frames],
            trial_mix=trial,
            trial_direct=direct[-len(trial) :],
            earliest=np.array(np.searchsorted(columns[0], scene.arrival // PERIOD)),
        )
