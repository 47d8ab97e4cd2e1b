"""The parts that the networks are made of, for any library of the array API standard."""

from typing import Any

from array_api_compat import array_namespace, is_torch_array

Tensor = Any  # a NumPy array, or in training a PyTorch one


def affine(layer: Tensor, inputs: Tensor) -> Tensor:
    """layer (outputs, inputs + 1), with the bias last."""
    out = inputs @ layer[:, :-1].T
    out += layer[:, -1]
    return out


def relu(values: Tensor) -> Tensor:
    # The standard has no relu, and the gradient of its `maximum` would double the time of training.
    return values.relu() if is_torch_array(values) else values * (values > 0)


def soft_sign(z: Tensor) -> Tensor:
    return z / array_namespace(z).sqrt(1 + z * z)


def soft_sigmoid(z: Tensor) -> Tensor:
    return 0.5 + 0.5 * soft_sign(z)
