"""The reference's network, with PyTorch's faster GRU."""

import torch

from halfbeam.render.denoise.frames import ANALYSIS, FRAME, HOP
from halfbeam.render.denoise.network import HIDDEN, SHAPES
from reference import denoise as reference

DROPOUT = 0.1


def new_layers():
    return {name: (2 * torch.rand(shape) - 1) / shape[1] ** 0.5 for name, shape in SHAPES.items()}


def drop(units):
    """While learning, silence some units for a whole stretch, or rooms are learnt by heart."""
    if not units.requires_grad:
        return units
    return units * torch.dropout(units.new_ones(len(units), 1, HIDDEN), DROPOUT, True)


def gru(layers, inputs):
    matrices = layers["gates_input"], layers["gates_state"]
    parts = [m[:, :-1].contiguous() for m in matrices] + [m[:, -1] for m in matrices]
    state = inputs.new_zeros(1, len(inputs), HIDDEN)
    return drop(torch.gru(drop(inputs), state, parts, True, 1, 0.0, False, False, True)[0])


def denoise(layers, voice, described):
    """voice (batch, FRAME − HOP + frames * HOP) -> the output for voice[:, FRAME − HOP : −HOP]"""
    gains = reference.network(layers, described, gru, torch.relu)
    spectra = torch.fft.rfft(voice.unfold(1, FRAME, HOP) * torch.from_numpy(ANALYSIS))
    return reference.synthesise(spectra, gains)
