"""Training reaches into the engine, so a change there must not break it unseen."""

import numpy as np
import pytest

from halfbeam import weights
from halfbeam_service import demo
from simulator import speech

torch = pytest.importorskip("torch", reason="training needs the `train` extra")

from tools.training import activity, pilot, pilot_episodes, pilot_loss  # noqa: E402
from tools.training.corpus import Corpus  # noqa: E402
from tools.training.denoiser import examples, learn  # noqa: E402
from tools.training.scenes import random_scene  # noqa: E402

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def scene():
    return random_scene(23, Corpus([speech.trim(x) for x in demo.speech().values()], [], []))


def shipped(network):
    return {name: torch.tensor(x, requires_grad=True) for name, x in weights.load(network).items()}


def has_gradients(loss, layers):
    return all(0 < gradient.norm() < np.inf for gradient in torch.autograd.grad(loss, layers))


def test_the_shipped_detector_beats_a_fresh_one_on_the_examples(scene):
    excerpts = activity.Excerpts([activity.example(scene, np.random.default_rng(0))[1]])
    fresh = activity.fresh_activity()
    trained = type(fresh)(**shipped("activity"))
    loss = activity.activity_loss(trained, excerpts)
    assert loss < 0.8 * activity.activity_loss(fresh, excerpts)
    assert has_gradients(loss, trained)


def test_the_shipped_masks_beat_fresh_ones_on_an_episode(scene):
    episode = next(pilot_episodes.play(scene, np.random.default_rng(0)))
    trained = pilot.Layers(**shipped("pilot"))
    loss, fresh = (
        pilot_loss.loss(layers, episode, np.random.default_rng(0))[0]
        for layers in (trained, pilot.fresh_layers())
    )
    assert loss < fresh - 5
    assert has_gradients(loss, trained)


def test_the_shipped_denoiser_beats_the_plain_voice_on_the_examples(scene):
    rng, layers = np.random.default_rng(0), shipped("denoiser")
    stretches = learn.draw(rng, [(*examples.make(scene, rng)[:2], 0)])
    loss, parts = learn.judge(layers, *stretches)
    assert parts[2] < learn.judge(None, *stretches)[1][2]  # the error
    assert has_gradients(loss, list(layers.values()))
