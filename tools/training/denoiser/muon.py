"""Muon (Jordan et al., 2024). PyTorch's own works in bfloat16, which most CPUs only emulate."""

import torch

MOMENTUM = 0.9


def orthogonalise(matrix):
    """Bring all singular values near one, by a Newton-Schulz iteration."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalise(matrix.T).T
    x = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = x @ x.T
        x = 3.4445 * x + (-4.775 * gram + 2.0315 * gram @ gram) @ x
    return x


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices, lr, weight_decay):
        super().__init__(matrices, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self):
        for group in self.param_groups:
            for matrix in group["params"]:
                speed = self.state[matrix].setdefault("speed", torch.zeros_like(matrix))
                speed.lerp_(matrix.grad, 1 - MOMENTUM)
                direction = orthogonalise(matrix.grad.lerp(speed, MOMENTUM))
                matrix *= 1 - group["lr"] * group["weight_decay"]
                matrix -= group["lr"] * 0.2 * max(matrix.shape) ** 0.5 * direction  # as Adam's
