"""Compiling the kernels before they are needed."""

import numpy as np

from halfbeam import high_band
from halfbeam.analysis import votes
from halfbeam.analysis.period import Period
from halfbeam.beamformer.blind import BlindBeamformer, SafeBeamformer
from halfbeam.beamformer.covariances import POSTFILTER_AFTER
from halfbeam.beamformer.history import History
from halfbeam.beamformer.steered import SteeredBeamformer
from halfbeam.extractor import MultiExtractor
from halfbeam.framing import BANDS, FRAMES, PADDED_BINS, PERIOD
from halfbeam.frontend import echo
from halfbeam.kernels import layout
from halfbeam.limits import OUTPUT_RATE
from halfbeam.render.denoise import Denoiser
from halfbeam.render.full_band import FullBand
from halfbeam.spatial.array import ArrayModel
from halfbeam.spatial.space import FRONT

PAIR = np.array([[0, 0, 0], [0, 0.1, 0]])


def warm_up(references: bool = True) -> None:
    """Compile every kernel, or load it from the cache, so that no later call has to wait.

    The kernels are the same for every array and rate. With `references=False`, the echo
    canceller's are left for when they are first needed.
    """
    engine = MultiExtractor(PAIR, 2 * OUTPUT_RATE)
    noise = np.random.default_rng(0).normal(0, 0.01, (8 * PERIOD, 2))
    # Calibration learns only from sound that rises.
    sound = (noise[:, :1] + noise / 10) * np.geomspace(0.01, 1, len(noise))[:, None]
    engine.process(sound)
    warm_up_from_the_end(references)
    engine.steer("one", azimuth=0)
    engine.steer("any", anyone=True)
    engine.also_denoise(["one"])
    engine.also_high_band(["one"])
    engine.process(sound)


def warm_up_from_the_end(references: bool) -> None:
    """What `warm_up` comes to last. Another process can put it into the cache meanwhile."""
    array = ArrayModel(PAIR)
    frames = layout.zeros(PADDED_BINS, 2 * FRAMES) + 1
    powers = layout.zeros(PADDED_BINS, FRAMES, real=True) + 1
    matches = np.zeros((len(array.grid), FRAMES, BANDS), np.float32)
    features = np.zeros((FRAMES, BANDS, len(votes.FEATURES)), np.float32)
    period = Period(
        frames, powers, frames, powers, 1.0, np.ones(FRAMES), powers, matches, features,
        np.zeros((FRAMES * BANDS, 3)), np.zeros(FRAMES * BANDS), [],
    )  # fmt: skip
    steered = SteeredBeamformer(array, FRONT, None)
    steered.learn(period, History(2), None)
    steered.step()
    for blind in BlindBeamformer(array), SafeBeamformer(array):
        for _ in range(2 * POSTFILTER_AFTER):
            blind.learn(period)
            blind.step()
    silence = np.zeros((1, 2), np.float32)
    voice = silence[:, 0].copy()
    Denoiser(2).process(voice, silence, np.ones(2, np.float32), 0.0, voice)
    FullBand(OUTPUT_RATE).process(voice)
    if references:
        echo.warm_up()
        high_band.watch(silence, 0, 0, np.zeros(3), np.zeros(4), voice[:0])
