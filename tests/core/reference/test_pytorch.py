"""Training runs the reference on PyTorch, where it must give what it gives on NumPy."""

import numpy as np
import pytest

from halfbeam import weights
from halfbeam.beamformer.mask_estimator import Layers
from halfbeam.beamformer.mask_features import BAND_FEATURES, BIN_FEATURES
from halfbeam.framing import GROUPS, PADDED_BINS
from reference import analysis, masks
from reference.update import Update
from tests.support.lanes import assert_near, spectra

torch = pytest.importorskip("torch", reason="PyTorch is only for training")


def filter_from(layers, bins, bands, memory, x, delay_and_sum):
    (wanted, unwanted, _, loading), _, _ = masks.network(layers, bins, bands, memory)
    update = Update(delay_and_sum)
    update.add_unwanted(x, unwanted, loading)
    update.add_wanted(x, wanted, wanted[0])
    update.step(delay_and_sum)
    return update.w


def test_the_filter_is_the_same_and_its_gradient_reaches_the_masks(rng):
    layers = [layer.astype(float) for layer in Layers(**weights.load("pilot"))]
    inputs = (
        rng.random((12, PADDED_BINS, len(BIN_FEATURES))),
        rng.random((12, GROUPS, len(BAND_FEATURES))),
        np.zeros((GROUPS, len(Layers(*layers).memory) // 2)),
        spectra(rng, 12, 3),
        analysis.steer(rng.uniform(0, 1e-3, (1, 3)))[0] / 3,
    )
    trained = Layers(*(torch.tensor(layer, requires_grad=True) for layer in layers))
    w = filter_from(trained, *map(torch.tensor, inputs))
    assert_near(w.detach().numpy(), filter_from(Layers(*layers), *inputs))
    w.abs().sum().backward()
    assert trained.first.grad.abs().max() > 0
