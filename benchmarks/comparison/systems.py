"""What is compared. Each takes a `Recording` and returns the target's voice, (samples,)."""

import numpy as np

import halfbeam
from simulator.motion import point
from simulator.signals import RATE, SPEED_OF_SOUND

from .overiva import separate
from .scores import stoi


def one_microphone(recording):
    return recording.mix[:, 0]


def delay_and_sum(recording):
    """Aimed as halfbeam is. It neither follows the talker nor leaves out a channel."""
    mix, scene = recording.mix, recording.scene
    leads = scene.positions @ point(**scene.aim) / SPEED_OF_SOUND
    hertz = np.fft.rfftfreq(len(mix), 1 / RATE)
    aligned = np.fft.rfft(mix, axis=0) * np.exp(-2j * np.pi * np.outer(hertz, leads))
    return np.fft.irfft(aligned.mean(axis=1), len(mix))


def overiva(recording):
    """Told how many talkers there are, and given its best output, which no user could pick."""
    outputs = separate(recording.mix, sources=max(2, len(recording.scene.talkers)))
    return max(outputs, key=lambda output: stoi(output, recording.direct[0]))


def run(recording, **options):
    engine = halfbeam.Extractor(recording.scene.positions, RATE, **options)
    return np.concatenate([engine.process(recording.mix), engine.flush()])


SYSTEMS = {
    "One microphone": one_microphone,
    "Delay-and-sum": delay_and_sum,
    "OverIVA": overiva,
    "halfbeam": lambda recording: run(recording, **recording.scene.aim),
    "halfbeam `--denoise`": lambda recording: run(recording, **recording.scene.aim, denoise=True),
}
