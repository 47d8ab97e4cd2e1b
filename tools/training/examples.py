"""Runs the real extractor on a scene, and pairs the cues that it sees with the right answers."""

from unittest import mock

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from halfbeam.analysis.spectra import WINDOW
from halfbeam.extractor import MultiExtractor
from halfbeam.framing import BINS, DFT, FRAMES, HOP, PADDED_BINS, PERIOD
from halfbeam.kernels.layout import from_lanes, to_lanes
from halfbeam.online import adaptation, cues, pilot
from tools.training.rooms import RATE

EPSILON = 0.02  # of the score function
SPEECH_RANGE_DB = 27  # a frame this near the talker's loudest is speech


def spectra(sound):
    """(periods, bins, frames), as the extractor frames them."""
    frames = sliding_window_view(np.pad(sound, (DFT - HOP, 0)), DFT)[::HOP] * WINDOW
    whole = np.pad(np.fft.rfft(frames), ((0, 0), (0, PADDED_BINS - BINS)))
    return whole[: len(sound) // PERIOD * FRAMES].reshape(-1, FRAMES, PADDED_BINS).swapaxes(1, 2)


class Teacher:
    """Stands in for one target's pilot. With no layers it gives the right answers itself."""

    def __init__(self, layers, direct, centre, engine, rng):
        self._student = layers and pilot.Pilot(layers)
        self._engine, self._rng = engine, rng
        self._direct, self._rest = abs(spectra(direct)) ** 2, abs(spectra(centre - direct)) ** 2
        energy = self._direct.sum(axis=1)
        faintest = max(energy.max() / 10 ** (SPEECH_RANGE_DB / 10), 1e-4 * centre.var())
        self._speaking = energy > faintest
        self.examples = []

    def update(self, seen):
        period = self._engine._intake.frames // PERIOD - 1
        direct, rest = self._direct[period], self._rest[period]
        mean_output = from_lanes(seen.memory, PADDED_BINS)[:, cues.MEAN_OUTPUT, None]
        relative = direct * self._engine._analysis.gain**2 / (mean_output + 1e-20)
        answers = np.stack([direct / (direct + rest + 1e-30), EPSILON / (EPSILON + relative)], 2)

        t = self._rng.integers(FRAMES)
        bins = from_lanes(seen.bins, PADDED_BINS).reshape(PADDED_BINS, FRAMES, -1)
        example = bins[:, t], seen.bands[:, t].T, answers[:, t], self._speaking[period, t]
        self.examples.append([np.array(part, np.float16) for part in example])

        if self._student:
            self._student.update(seen)
            self.wanted, self.unwanted = self._student.wanted, self._student.unwanted
            self.speech = self._student.speech
        else:
            self.wanted, self.unwanted = to_lanes(answers[..., 0]), to_lanes(answers[..., 1])
            self.speech = np.where(self._speaking[period], 9.0, -9.0)


def examples(scene, layers, rng):
    """One frame of each period of each talker: bin cues, band cues, weights, and speech."""
    engine = MultiExtractor(scene.positions, RATE)
    teachers = [Teacher(layers, direct, scene.centre, engine, rng) for direct in scene.direct]
    with mock.patch.object(adaptation, "Pilot", side_effect=teachers):
        for number, aim in enumerate(scene.aims):
            engine.steer(str(number), track=rng.random() < 0.7, **aim)
    for start in range(0, len(scene.mix) - PERIOD, PERIOD // 2):
        engine.process(scene.mix[start : start + PERIOD // 2])
    return [example for teacher in teachers for example in teacher.examples]
