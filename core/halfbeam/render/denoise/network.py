"""The network: a GRU that hears all bands, and one small layer that every band shares.

It judges by the sound alone, so a talker whom the tracker has missed is not turned down for that.
"""

import numpy as np

from halfbeam.kernels import layout
from halfbeam.kernels.dense import dense
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.render.denoise.features import FEATURES
from halfbeam.render.denoise.frames import BANDS

HIDDEN = 128
LOCAL = 16  # units in each band
REGION = 4  # bands that get the same context from the GRU
POOLED = BANDS // 2 * FEATURES  # the GRU hears the bands in pairs
CONTEXT = BANDS // REGION * LOCAL
FLOOR = 0.06  # the least gain, −24 dB: a steady bed of noise hides what would be musical noise

# (outputs, inputs + 1), with the bias last.
SHAPES = {
    "encode": (HIDDEN, POOLED + 1),
    "gates_input": (3 * HIDDEN, HIDDEN + 1),
    "gates_state": (3 * HIDDEN, HIDDEN + 1),
    "decode": (CONTEXT + BANDS, HIDDEN + 1),
    "local": (LOCAL, 3 * FEATURES + 1),  # a band and its two neighbours
    "gain": (1, LOCAL + 1),
}


def new_arrays() -> tuple[Floats, Floats]:
    """The GRU's state (HIDDEN,), and scratch."""
    return layout.aligned((HIDDEN,)), layout.aligned((3, 3 * HIDDEN))


@kernel
def sigmoid(x: np.float32) -> np.float32:
    one = np.float32(1)
    return np.float32(one / (one + np.exp(-x)))


@kernel
def step(
    features: Floats, layers: tuple[Floats, ...], state: Floats, scratch: Floats, gains: Floats
) -> None:
    """features (BANDS + 2, FEATURES), with a band of zeros at each end -> gains (BANDS,)"""
    encode, gates_input, gates_state, decode, local, gain = layers
    first, second, third = scratch[0], scratch[1], scratch[2]
    for pair in range(BANDS // 2):
        for c in range(FEATURES):
            first[pair * FEATURES + c] = (features[2 * pair + 1, c] + features[2 * pair + 2, c]) / 2
    dense(encode, first, 0.0, second)
    dense(gates_input, second, -np.inf, first)
    dense(gates_state, state, -np.inf, third)
    for j in range(HIDDEN):
        reset = sigmoid(first[j] + third[j])
        keep = sigmoid(first[HIDDEN + j] + third[HIDDEN + j])
        new = first[2 * HIDDEN + j] + reset * third[2 * HIDDEN + j]
        state[j] = keep * state[j] + (1 - keep) * (2 * sigmoid(new + new) - 1)

    dense(decode, state, -np.inf, first)
    flat = features.reshape(-1)
    for b in range(BANDS):
        logit = first[CONTEXT + b] + gain[LOCAL, 0]
        for j in range(LOCAL):
            second[j] = first[b // REGION * LOCAL + j] + local[3 * FEATURES, j]
        for i in range(3 * FEATURES):
            feature = flat[b * FEATURES + i]
            for j in range(LOCAL):
                second[j] += feature * local[i, j]
        for j in range(LOCAL):
            logit += gain[j, 0] * max(second[j], np.float32(0))
        gains[b] = FLOOR + (1 - FLOOR) * sigmoid(logit)
