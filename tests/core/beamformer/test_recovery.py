"""A mask estimator that has taught the filter to reject its own talker."""

import numpy as np

import halfbeam
from halfbeam.beamformer.mask_estimator import MaskEstimator
from simulator.scene import Scene, Talker
from simulator.signals import RATE
from tests.support.scenes import SQUARE, decibels, simulate, span, usual_voice


def test_a_talker_who_is_plainly_heard_is_not_learnt_as_unwanted(monkeypatch):
    def deny(masks, features):
        masks.wanted[:], masks.unwanted[:], masks.diagonal_loading[:] = 0, 1, 0
        masks.speech[:] = -3

    scene = Scene(SQUARE, [Talker(30, 1.2)])
    usual, extractor = usual_voice(scene, 6), halfbeam.Extractor(SQUARE, RATE, **scene.aim)
    monkeypatch.setattr(MaskEstimator, "update", deny)
    voice = np.concatenate([extractor.process(simulate(scene, 6).mix), extractor.flush()])
    assert decibels(voice[span(3)], usual[span(3)]) > -6
