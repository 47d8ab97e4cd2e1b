"""What is compared. Each takes a `Recording` and returns the target's voice, (samples,)."""

import numpy as np

import halfbeam
from simulator.baseline import delay_and_sum
from simulator.scores import stoi
from simulator.signals import RATE

from .overiva import separate


def one_microphone(recording):
    return recording.mix[:, 0]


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
