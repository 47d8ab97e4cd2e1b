"""Compiling the kernels before they are needed."""

import numpy as np

from halfbeam.analysis.shared import Analysis
from halfbeam.extractor import MultiExtractor
from halfbeam.framing import PERIOD
from halfbeam.frontend import calibration, echo
from halfbeam.limits import OUTPUT_RATE
from halfbeam.render.denoise import Denoiser
from halfbeam.targets.adaptation import Adaptation

PAIR = np.array([[0, 0, 0], [0, 0.1, 0]])


def warm_up(references: bool = True) -> None:
    """Compile every kernel, or load it from the cache, so that no later call has to wait.

    The kernels are the same for every array and rate. With `references=False`, the echo
    canceller's are left for when they are first needed.
    """
    engine = MultiExtractor(PAIR, 2 * OUTPUT_RATE)
    noise = np.random.default_rng(0).normal(0, 0.01, (8 * PERIOD, 2))
    sound = noise[:, :1] + noise / 10
    engine.process(sound)
    calibration.warm_up()
    warm_up_from_the_end(references)
    engine.steer("one", azimuth=0)
    engine.steer("any", anyone=True)
    engine.also_denoise(["one"])
    engine.process(sound)


def warm_up_from_the_end(references: bool) -> None:
    """What `warm_up` comes to last. Another process can put it into the cache meanwhile."""
    adaptation = Adaptation(Analysis(PAIR, OUTPUT_RATE))
    adaptation.steering.make_beams()
    adaptation.restart()
    for _ in adaptation.steps(track=False):
        pass
    silence = np.zeros((1, 2), np.float32)
    voice = silence[:, 0].copy()
    Denoiser(2).process(voice, silence, np.ones(2, np.float32), 0.0, voice)
    if references:
        echo.warm_up()
