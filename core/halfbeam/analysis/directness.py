"""How far each vote can be trusted: the chance that it is for a talker's direct sound.

A small network reads the vote's own features:  chance = sigmoid(B · relu(A · features)).
"""

from typing import NamedTuple

import numpy as np

from halfbeam.kernels.jit import Floats


class Layers(NamedTuple):
    """Each is (outputs, inputs + 1), with the bias last."""

    hidden: Floats
    direct: Floats


def directness(layers: Layers, features: Floats) -> Floats:
    """(votes, features) -> (votes,)"""
    hidden = np.maximum(features @ layers.hidden[:, :-1].T + layers.hidden[:, -1], 0)
    log_odds = hidden @ layers.direct[0, :-1] + layers.direct[0, -1]
    return np.asarray(0.5 + 0.5 * np.tanh(log_odds / 2))
