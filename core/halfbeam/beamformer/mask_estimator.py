"""The mask estimator: which bins of which frames belong to the target.

Blind extraction goes to whichever talker dominates. A small network, the same for every bin,
turns the features into weights that tie it to the aim instead. Its layers are:

    first   = relu(A · bin features)                                        each bin
    context = relu(B · [band's and frame's means of first, band features])  each band
    memory += sigmoid(G · context) · (H · context − memory)                 each band
    second  = relu(C · first + D · [context, memory])                       each bin
    weights = sigmoid(E · second),  speech = F · frame's mean of [context, memory]
"""

from typing import NamedTuple

import numpy as np

from halfbeam.beamformer.mask_features import BAND_FEATURES, Features
from halfbeam.framing import BANDS, FIRST_BAND, FRAMES, GROUPS, PADDED_BINS
from halfbeam.kernels import layout
from halfbeam.kernels.jit import Floats, kernel
from halfbeam.kernels.lanes import WIDTH, load_real, maximum, sqrt, store, total, zero_real


class Layers(NamedTuple):
    """Each is (outputs, inputs + 1) with the bias last."""

    first: Floats
    context: Floats
    memory: Floats
    """G, then H."""
    second: Floats
    steering: Floats
    weights: Floats
    speech: Floats


@kernel
def bin_layer(layer: Floats, inputs: Floats, bias: Floats, floor: float, out: Floats) -> None:
    """max(layer · inputs + bias, floor), on real lanes (4 * n). bias (outputs, 4, groups)."""
    outputs, n = layer.shape[0], layer.shape[1] - 1
    for g in range(len(inputs)):
        for j in range(outputs):
            y0 = y1 = y2 = y3 = zero_real() + layer[j, n]
            for i in range(n):
                y0 += layer[j, i] * load_real(inputs, g, i)
                y1 += layer[j, i] * load_real(inputs, g, n + i)
                y2 += layer[j, i] * load_real(inputs, g, 2 * n + i)
                y3 += layer[j, i] * load_real(inputs, g, 3 * n + i)
            for t, y in enumerate((y0, y1, y2, y3)):
                store(out, g, t * outputs + j, maximum(y + bias[j, t, g], floor))


@kernel
def band_layer(layer: Floats, inputs: Floats, floor: float, out: Floats) -> None:
    """max(layer · inputs, floor), on (n, 4, groups) with n even."""
    xs, ys = inputs.reshape(len(inputs), -1), out.reshape(len(out), -1)
    for j in range(len(layer)):
        row, y = layer[j], ys[j]
        y[:] = row[-1]
        for i in range(0, len(xs), 2):  # Two inputs at a time halve the traffic of the sums.
            a, b = row[i], row[i + 1]
            for k in range(len(y)):
                y[k] += a * xs[i, k] + b * xs[i + 1, k]
        for k in range(len(y)):
            y[k] = max(y[k], np.float32(floor))


@kernel
def pool(hidden: Floats, out: Floats) -> None:
    """Means of real lanes (4 * n) over each band and then each frame, into (2 * n, 4, groups)."""
    n = hidden.shape[1] // FRAMES
    for j in range(n):
        for t in range(FRAMES):
            for g in range(len(hidden)):
                out[j, t, g] = total(load_real(hidden, g, t * n + j)) / WIDTH
            out[n + j, t] = out[j, t, FIRST_BAND:BANDS].mean()


@kernel
def recall(gates: Floats, memory: Floats, out: Floats) -> None:
    """Carry memory (n, groups) through gates (2 * n, 4, groups), into out (n, 4, groups)."""
    n = len(memory)
    for j in range(n):
        for t in range(FRAMES):
            for g in range(GROUPS):
                z = gates[j, t, g]
                update = np.float32(0.5) * (np.float32(1) + z / np.sqrt(np.float32(1) + z * z))
                memory[j, g] += update * (gates[n + j, t, g] - memory[j, g])
                out[j, t, g] = memory[j, g]


@kernel
def squash(logits: Floats, which: int, out: Floats) -> None:
    """A sigmoid that needs no exponential: ((1 + z / √(1 + z²)) / 2)², on real lanes (4 * 4)."""
    for g in range(len(logits)):
        for t in range(FRAMES):
            z = load_real(logits, g, 4 * t + which)
            half = 0.5 + 0.5 * z / sqrt(1 + z * z)
            store(out, g, t, half * half)


class MaskEstimator:
    def __init__(self, layers: Layers) -> None:
        self._layers = layers
        self.wanted = layout.zeros(PADDED_BINS, FRAMES, real=True)
        """g: the bin's weight in P"""
        self.unwanted = layout.zeros(PADDED_BINS, FRAMES, real=True)
        """φ, the score function: its weight in V"""
        self.diagonal_loading = layout.zeros(PADDED_BINS, FRAMES, real=True)
        """How much V is loaded, which keeps the filter from cancelling the target."""
        self.speech = np.zeros(FRAMES, np.float32)
        """The log odds that the target is speaking in each frame."""
        self._first, self._second, self._logits = (
            layout.zeros(PADDED_BINS, FRAMES * len(layer), real=True)
            for layer in (layers.first, layers.second, layers.weights)
        )
        self.memory = np.zeros((len(layers.memory) // 2, GROUPS), np.float32)
        self._pooled, self._context, self._gates, self._steering, self._speech, self._no_bias = (
            np.zeros((rows, FRAMES, GROUPS), np.float32)
            for rows in (
                2 * len(layers.first) + len(BAND_FEATURES),
                len(layers.context) + len(self.memory),
                len(layers.memory),
                len(layers.steering),
                1,
                len(layers.first),
            )
        )

    def update(self, features: Features) -> None:
        layers = self._layers
        bin_layer(layers.first, features.bins, self._no_bias, 0.0, self._first)
        pool(self._first, self._pooled)
        self._pooled[-len(BAND_FEATURES) :] = features.bands
        context, recalled = (
            self._context[: len(layers.context)],
            self._context[len(layers.context) :],
        )
        band_layer(layers.context, self._pooled, 0.0, context)
        band_layer(layers.memory, context, -np.inf, self._gates)
        recall(self._gates, self.memory, recalled)
        band_layer(layers.steering, self._context, -np.inf, self._steering)
        bin_layer(layers.second, self._first, self._steering, 0.0, self._second)
        bin_layer(layers.weights, self._second, self._no_bias, -np.inf, self._logits)
        # Output 2, the share of direct sound, only guides training.
        for which, out in (0, self.wanted), (1, self.unwanted), (3, self.diagonal_loading):
            squash(self._logits, which, out)
        band_layer(layers.speech, self._context, -np.inf, self._speech)
        self._speech[0, :, FIRST_BAND:BANDS].mean(axis=1, out=self.speech)
