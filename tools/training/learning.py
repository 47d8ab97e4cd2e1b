"""What the networks' training shares: fresh layers, and the optimiser."""

import torch


def fresh_layer(outputs, inputs, gain=1.0):
    """(outputs, inputs + 1), with the bias last."""
    layer = gain * torch.randn(outputs, inputs + 1) / inputs**0.5
    layer[:, -1] = 0
    return layer


def as_arrays(layers):
    return {name: layer.detach().numpy().copy() for name, layer in layers._asdict().items()}


class Soap(torch.optim.Optimizer):
    """Adam in the eigenbasis of each layer's gradients (Vyas et al., arXiv:2409.11321).

    These networks' inputs are much alike and far from centred, which slows plain Adam severalfold.
    """

    def __init__(self, layers, lr, momentum=0.9, memory=0.98, refresh=10):
        super().__init__(layers, {"lr": lr})
        self._momentum, self._memory, self._refresh = momentum, memory, refresh

    @torch.no_grad()
    def step(self):
        for group in self.param_groups:
            for layer in group["params"]:
                layer -= group["lr"] * self._direction(layer.grad, self.state[layer])

    def _direction(self, gradient, state):
        outer = gradient @ gradient.T, gradient.T @ gradient
        if not state:
            state.update(count=0, outer=outer, mean=0 * gradient, square=0 * gradient)
        for old, new in zip(state["outer"], outer, strict=True):
            old.lerp_(new, 1 - self._memory)
        if state["count"] < self._refresh or state["count"] % self._refresh == 0:
            bases = [torch.linalg.eigh(matrix.double())[1].float() for matrix in state["outer"]]
            if state["count"]:  # Carry the variances over to the new basis.
                left, right = (
                    (new.T @ old) ** 2 for new, old in zip(bases, state["bases"], strict=True)
                )
                state["square"] = left @ state["square"] @ right.T
            state["bases"] = bases
        (left, right), count = state["bases"], state["count"] + 1
        state["count"] = count
        state["mean"].lerp_(gradient, 1 - self._momentum)
        state["square"].lerp_((left.T @ gradient @ right) ** 2, 1 - self._memory)
        mean = left.T @ state["mean"] @ right / (1 - self._momentum**count)
        spread = (state["square"] / (1 - self._memory**count)).sqrt()
        return left @ (mean / (spread + 1e-4 * spread.mean() + 1e-12)).clamp(-3, 3) @ right.T


def warm_up_and_fall(optimiser, steps, warm_up=30):
    """The rate rises, stays for half of the steps, and then falls in a line."""
    return torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda n: min((n + 1) / warm_up, 1, max(2 * (1 - n / steps), 0.02))
    )
