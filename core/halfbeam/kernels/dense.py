"""A network's fully connected layer, on one vector."""

from halfbeam.kernels.jit import Floats, kernel


@kernel
def dense(layer: Floats, inputs: Floats, floor: float, out: Floats) -> None:
    """out = max(Wx + b, floor), where layer (inputs + 1, outputs) is the transpose of [W b]."""
    count, size = layer.shape[0] - 1, layer.shape[1]
    for j in range(size):
        out[j] = layer[count, j]
    for i in range(0, count - 3, 4):
        x0, x1, x2, x3 = inputs[i], inputs[i + 1], inputs[i + 2], inputs[i + 3]
        w0, w1, w2, w3 = layer[i], layer[i + 1], layer[i + 2], layer[i + 3]
        for j in range(size):
            out[j] += x0 * w0[j] + x1 * w1[j] + x2 * w2[j] + x3 * w3[j]
    for i in range(count - count % 4, count):
        for j in range(size):
            out[j] += inputs[i] * layer[i, j]
    for j in range(size):
        out[j] = max(out[j], floor)
