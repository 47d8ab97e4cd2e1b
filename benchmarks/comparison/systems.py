"""What is compared. Each takes a `Recording` and returns the target's voice, (samples,)."""

from dataclasses import replace

import numpy as np
from nara_wpe.utils import istft, stft
from nara_wpe.wpe import wpe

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


def wpe_and_sum(recording):
    """nara_wpe over the whole recording, with its defaults: 10 taps, a delay of 3, 3 rounds."""
    spectra = stft(recording.mix.T, size=512, shift=128).transpose(2, 0, 1)
    dry = np.array([wpe(one_bin) for one_bin in spectra])
    mix = istft(dry.transpose(1, 2, 0), size=512, shift=128).T[: len(recording.mix)]
    return delay_and_sum(replace(recording, mix=mix))


def offline(recording):
    scene = recording.scene
    return halfbeam.extract(recording.mix, RATE, scene.positions, **scene.aim)


def run(recording, **options):
    engine = halfbeam.Extractor(recording.scene.positions, RATE, **options)
    return np.concatenate([engine.process(recording.mix), engine.flush()])


SYSTEMS = {
    "One microphone": one_microphone,
    "Delay-and-sum": delay_and_sum,
    "nara_wpe, then delay-and-sum": wpe_and_sum,
    "OverIVA": overiva,
    "halfbeam": lambda recording: run(recording, **recording.scene.aim),
    "halfbeam `--denoise`": lambda recording: run(recording, **recording.scene.aim, denoise=True),
    "halfbeam `--offline`": offline,
}
