"""The pilot's network in PyTorch. `halfbeam.online.pilot` describes and runs it."""

import numpy as np
import torch
from torch import nn
from torch.nn.functional import binary_cross_entropy, binary_cross_entropy_with_logits, relu

from halfbeam.framing import BANDS, FIRST_BAND, GROUPS
from halfbeam.online.cues import BAND_CUES, BIN_CUES
from halfbeam.online.pilot import Layers

FIRST, CONTEXT, SECOND = 24, 40, 16
BATCH = 24
CUE_GAIN = 4.0  # cues are centred and spread for training; `layers` folds that back in
LOUDNESS_CUE = 4


class Network(nn.Module):
    def __init__(self):
        super().__init__()
        self.first = nn.Linear(BIN_CUES, FIRST)
        self.context = nn.Linear(2 * FIRST + BAND_CUES, CONTEXT)
        self.second, self.steering = nn.Linear(FIRST, SECOND), nn.Linear(CONTEXT, SECOND)
        self.weights, self.speech = nn.Linear(SECOND, 2), nn.Linear(CONTEXT, 1)

    def forward(self, bins, bands):
        first = relu(self.first(CUE_GAIN * (bins - 0.5))).unflatten(1, (GROUPS, -1))
        band = first.mean(2)
        frame = band[:, FIRST_BAND:BANDS].mean(1, keepdim=True).expand_as(band)
        context = relu(self.context(torch.cat([band, frame, CUE_GAIN * bands], 2)))
        second = relu(self.second(first) + self.steering(context)[:, :, None])
        z = self.weights(second).flatten(1, 2)
        speech = self.speech(context[:, FIRST_BAND:BANDS].mean(1))[:, 0]
        return (0.5 + 0.5 * z * torch.rsqrt(1 + z * z)) ** 2, speech

    def loss(self, bins, bands, weights, speaking):
        guess, speech = self(bins, bands)
        # A mistake costs more in a loud bin, which dominates a covariance, and in a low one.
        loud = bins[..., LOUDNESS_CUE] / (1.001 - bins[..., LOUDNESS_CUE])
        cost = (loud**2).clamp(0.1, 4) * torch.linspace(0.3, 2, bins.shape[1]).reciprocal()
        wrong = binary_cross_entropy(guess.clamp(1e-6, 1 - 1e-6), weights, reduction="none").sum(2)
        return (cost * wrong).sum() / cost.sum() + 0.1 * binary_cross_entropy_with_logits(
            speech, speaking
        )

    def layers(self):
        found = {name: as_array(getattr(self, name)) for name in Layers._fields}
        found["first"][:, :-1] *= CUE_GAIN
        found["first"][:, -1] -= 0.5 * found["first"][:, :-1].sum(axis=1)
        found["context"][:, -1 - BAND_CUES : -1] *= CUE_GAIN
        return Layers(**found)


def as_array(layer):
    return torch.cat([layer.weight, layer.bias[:, None]], 1).detach().numpy()


def fit(network, examples, epochs, rate):
    columns = [torch.from_numpy(np.stack(column)) for column in zip(*examples, strict=True)]
    batches = len(examples) // BATCH
    optimiser = torch.optim.Adam(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, rate, total_steps=epochs * batches, pct_start=0.1
    )
    for _ in range(epochs):
        total = 0.0
        for rows in torch.randperm(len(examples))[: batches * BATCH].view(batches, BATCH):
            loss = network.loss(*(column[rows].float() for column in columns))
            optimiser.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
            schedule.step()
            total += loss.item() / batches
        print(f"  loss {total:.4f}", flush=True)
