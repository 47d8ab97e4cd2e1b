"""NumPy version of `halfbeam.tracking.activity`. Training runs it on PyTorch."""

from array_api_compat import array_namespace

from halfbeam.tracking.activity import Layers
from reference.layers import Tensor, affine, relu, soft_sigmoid, soft_sign


def network(layers: Layers, features: Tensor) -> Tensor:
    """(frames, directions, features) -> the log odds, (frames, directions, 2)"""
    xp, shape = array_namespace(features), features.shape[:2]
    summary = relu(affine(layers.summary, features))
    size = layers.speech.shape[1] - 1
    state, states = xp.zeros((shape[1], size), dtype=summary.dtype), []
    weights, bias = layers.recurrent[:, :-1].T, layers.recurrent[:, -1]
    all_gates = xp.reshape(affine(layers.gates, summary), (*shape, 3, size))
    for gates in zip(*(xp.unstack(gate) for gate in xp.unstack(all_gates, axis=2)), strict=True):
        recurrent = xp.unstack(xp.reshape(state @ weights + bias, (-1, 3, size)), axis=1)
        reset, update = (soft_sigmoid(gates[n] + recurrent[n]) for n in (0, 1))
        state = state + update * (soft_sign(gates[2] + reset * recurrent[2]) - state)
        states.append(state)
    return affine(layers.speech, xp.stack(states))
