"""The pilot's network in PyTorch. `halfbeam.online.pilot` describes and runs it."""

import torch
from torch import nn
from torch.nn.functional import relu

from halfbeam.framing import BANDS, FIRST_BAND, GROUPS
from halfbeam.online.cues import BAND_CUES, BIN_CUES
from halfbeam.online.pilot import Layers

FIRST, CONTEXT, SECOND = 24, 40, 16
CUE_GAIN = 4.0  # cues are centred and spread for training; `layers` folds that back in


class Network(nn.Module):
    def __init__(self):
        super().__init__()
        self.first = nn.Linear(BIN_CUES, FIRST)
        self.context = nn.Linear(2 * FIRST + BAND_CUES, CONTEXT)
        self.second, self.steering = nn.Linear(FIRST, SECOND), nn.Linear(CONTEXT, SECOND)
        self.weights, self.speech = nn.Linear(SECOND, 4), nn.Linear(CONTEXT, 1)

    def forward(self, bins, bands):
        """Cues (frames, bins or groups, cues) -> weights (4, frames, bins), speech (frames,)."""
        first = self.first(CUE_GAIN * (bins - 0.5)).relu_().unflatten(1, (GROUPS, -1))
        band = first.mean(2)
        frame = band[:, FIRST_BAND:BANDS].mean(1, keepdim=True).expand_as(band)
        context = relu(self.context(torch.cat([band, frame, CUE_GAIN * bands], 2)))
        second = (self.second(first) + self.steering(context)[:, :, None]).relu_()
        z = self.weights(second).flatten(1, 2).permute(2, 0, 1)
        speech = self.speech(context[:, FIRST_BAND:BANDS].mean(1))[:, 0]
        return (0.5 + 0.5 * z * torch.rsqrt(1 + z * z)) ** 2, speech

    def layers(self):
        found = {name: as_array(getattr(self, name)) for name in Layers._fields}
        found["first"][:, :-1] *= CUE_GAIN
        found["first"][:, -1] -= 0.5 * found["first"][:, :-1].sum(axis=1)
        found["context"][:, -1 - BAND_CUES : -1] *= CUE_GAIN
        return Layers(**found)

    @torch.no_grad()
    def load(self, layers):
        """The inverse of `layers`."""
        found = {name: torch.tensor(layer) for name, layer in layers._asdict().items()}
        found["first"][:, -1] += 0.5 * found["first"][:, :-1].sum(1)
        found["first"][:, :-1] /= CUE_GAIN
        found["context"][:, -1 - BAND_CUES : -1] /= CUE_GAIN
        for name, layer in found.items():
            getattr(self, name).weight.copy_(layer[:, :-1])
            getattr(self, name).bias.copy_(layer[:, -1])


def as_array(layer):
    return torch.cat([layer.weight, layer.bias[:, None]], 1).detach().numpy()
