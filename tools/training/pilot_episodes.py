"""Runs real beamformers on a scene, and records what their mask estimators saw."""

from dataclasses import dataclass

import numpy as np

from halfbeam.beamformer.covariances import FORGETTING, Covariances
from halfbeam.beamformer.history import History
from halfbeam.beamformer.steered import SteeredBeamformer
from halfbeam.engine import Engine
from halfbeam.framing import BINS, FRAMES, PADDED_BINS, PERIOD
from halfbeam.frontend.intake import PAST
from halfbeam.kernels.layout import from_lanes
from halfbeam.spatial.space import to_vector
from tools.training.labels import frame_powers, is_speaking
from tools.training.playing import periods
from tools.training.scenes import LENGTH, RATE, TRIAL

TRIAL_PERIODS = TRIAL // PERIOD
PERIODS = LENGTH // PERIOD - TRIAL_PERIODS
HOPELESS = 0.01  # a talker whose direct sound is a smaller share of the whole teaches nothing
FEWEST_PERIODS = 16
UNAIMED = 0.5  # share of the talkers
NEAR = 0.3  # radians from the truth, within which a track is the talker's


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
    """(periods,): whether the network heard the talker, so that P moved"""
    unwanted_kept: np.ndarray
    wanted_kept: np.ndarray
    """(periods, 1) and (periods, padded bins): how much of V and of P each period kept"""
    background: np.ndarray
    background_weights: np.ndarray
    """(earlier frames, padded bins, mics) and (earlier frames, 1): what V began with"""
    share: np.ndarray
    """(frames, bins): the true share of the direct sound"""
    speaking: np.ndarray
    """(frames,)"""
    trial_mix: np.ndarray
    """(samples, mics), as the filter gets it"""
    trial_direct: np.ndarray
    earliest: np.ndarray
    """The first period whose filter fits where the talkers stand in the trial."""


class LoggedCovariances(Covariances):
    """Notes what the loss needs to build them again with other masks."""

    def reset(self):
        super().reset()
        self.background, self.rows = [], []
        self.kept, self.wanted_forgetting = 1.0, None

    def forget(self, share):
        super().forget(share)
        self.kept *= share

    def add_background(self, frames, powers, weights):
        super().add_background(frames, powers, weights)
        self.background.append((by_frame(frames), np.float32(weights)))

    def add_wanted(self, frames, weights, forgetting):
        super().add_wanted(frames, weights, forgetting)
        self.wanted_forgetting = np.float32(forgetting).reshape(1, -1)

    def end_period(self, *seen):
        heard, kept = self.wanted_forgetting is not None, np.float32([[self.kept]])
        wanted_kept = kept * (self.wanted_forgetting if heard else np.ones((1, PADDED_BINS), "f4"))
        self.rows.append((*seen, [heard], kept * FORGETTING, wanted_kept))
        self.kept, self.wanted_forgetting = 1.0, None


def by_frame(lanes):
    """lanes (4 * n) -> (4, padded bins, n)"""
    return from_lanes(lanes, PADDED_BINS).reshape(PADDED_BINS, FRAMES, -1).swapaxes(0, 1)


class Listener:
    """A beamformer for one talker. It starts at their aim, or where they are first tracked."""

    def __init__(self, engine, aim, directions, waits):
        self._engine, self._aim, self._directions, self._waits = engine, aim, directions, waits
        direction = to_vector(aim.azimuth, aim.elevation)
        self._aimed_at = None if waits else direction
        self.beamformer = SteeredBeamformer(engine.array, direction, aim.distance)
        self.log = self.beamformer.covariances = LoggedCovariances(engine.array.mics)
        self.beamformer.restart()

    def learn(self, number, period, history):
        beamformer, space = self.beamformer, self._engine.array.space
        truth = self._directions[number * FRAMES]
        near = (t for t in self._engine.tracker.talkers if space.apart(t.direction, truth) < NEAR)
        talker = next(near, None)
        if talker and talker.unheard <= 1 and (self._aim.track or self._waits):
            beamformer.follow(talker, self._aimed_at)
            self._waits = False
        if self._waits:
            return
        beamformer.learn(period, history, talker)
        if beamformer.periods:  # It has not just started afresh.
            self.log.end_period(
                [number],
                by_frame(beamformer.features.bins).astype(np.float16),
                beamformer.features.bands.transpose(1, 2, 0).copy(),
                by_frame(period.frames),
                from_lanes(beamformer.descent.w, PADDED_BINS)[None],
                from_lanes(beamformer.reference, PADDED_BINS)[None],
            )
        beamformer.step()


def play(scene, rng):
    """An episode for each talker who can be heard."""
    engine, history = Engine(scene.positions, RATE), History(len(scene.positions))
    talkers = [
        (Listener(engine, aim, directions, waits=rng.random() < UNAIMED), direct)
        for aim, directions, direct in zip(scene.aims, scene.directions, scene.direct, strict=True)
        if direct[-TRIAL:].var() > HOPELESS * scene.centre[-TRIAL:].var()
    ]
    if not talkers:
        return
    trial, calibration = [], engine.frontend.calibration
    changes = calibration.changes
    for number, period in periods(engine, scene.mix):
        if calibration.changes != changes:  # What was heard before no longer fits.
            changes = calibration.changes
            history.clear()
            for listener, _ in talkers:
                listener.beamformer.restart()
        if number >= PERIODS:
            trial.append(engine.frontend.last_dry[PAST : PAST + PERIOD].copy())
        elif period:
            history.add(period)
            for listener, _ in talkers:
                listener.learn(number, period, history)

    trial = np.concatenate(trial)
    for listener, direct in talkers:
        if len(listener.log.rows) < FEWEST_PERIODS:
            continue
        columns = [np.concatenate(column) for column in zip(*listener.log.rows, strict=True)]
        nothing = columns[3][:1], np.zeros((1, 1), "f4")
        background = map(np.concatenate, zip(nothing, *listener.log.background, strict=True))
        frames = (FRAMES * columns[0][:, None] + np.arange(FRAMES)).ravel()
        own, rest = (
            frame_powers(sound)[frames, :BINS] for sound in (direct, scene.centre - direct)
        )
        yield Episode(
            *columns,
            *background,
            share=(own / (own + rest + 1e-30)).astype(np.float32),
            speaking=is_speaking(direct, scene.centre)[frames],
            trial_mix=trial,
            trial_direct=direct[-len(trial) :],
            earliest=np.array(np.searchsorted(columns[0], scene.arrival // PERIOD)),
        )
