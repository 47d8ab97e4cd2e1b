"""The simplest beamformer, which any other has to beat."""

import numpy as np

from simulator.motion import point
from simulator.scene import Recording
from simulator.signals import RATE, SPEED_OF_SOUND, Array


def delay_and_sum(recording: Recording) -> Array:
    """Aimed as halfbeam is. It neither follows the talker nor leaves out a channel."""
    mix, scene = recording.mix, recording.scene
    leads = scene.positions @ point(**scene.aim) / SPEED_OF_SOUND
    hertz = np.fft.rfftfreq(len(mix), 1 / RATE)
    aligned = np.fft.rfft(mix, axis=0) * np.exp(-2j * np.pi * np.outer(hertz, leads))
    return np.fft.irfft(aligned.mean(axis=1), len(mix))
