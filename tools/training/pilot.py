"""Trains the pilot through the filter that it leads to.

What the pilot sees depends on that filter. Each round therefore plays new scenes through the real
extractor with the network as it stands, and then learns from those.
"""

import numpy as np
import torch

from halfbeam.beamformer.mask_estimator import Layers
from halfbeam.beamformer.mask_features import BAND_FEATURES, BIN_FEATURES
from tools.training.learning import Soap, as_arrays, fresh_layer
from tools.training.pilot_episodes import play
from tools.training.pilot_loss import loss

FIRST, CONTEXT, MEMORY, SECOND = 24, 48, 16, 16
SCENES_A_ROUND, PASSES, BATCH = 24, 5, 2
RATE_OF_LEARNING, RATE_OF_TUNING = 8e-3, 1.5e-3
LARGEST_GRADIENT = 40.0  # of one episode, so that no odd scene throws the rest away


def fresh_layers():
    first = fresh_layer(FIRST, len(BIN_FEATURES), 4)
    first[:, -1] = -0.5 * first.sum(1)  # The features lie around a half.
    memory = fresh_layer(2 * MEMORY, CONTEXT, 0.5)
    memory[:MEMORY, -1] = torch.linspace(-3, 0, MEMORY)  # from a second down to two frames
    return Layers(
        first=first,
        context=fresh_layer(CONTEXT, 2 * FIRST + len(BAND_FEATURES), 1.4),
        memory=memory,
        second=fresh_layer(SECOND, FIRST),
        steering=fresh_layer(SECOND, CONTEXT + MEMORY),
        weights=fresh_layer(4, SECOND, 0.3),
        speech=fresh_layer(1, CONTEXT + MEMORY, 0.3),
    )


def learn(layers, optimiser, episodes, rng):
    log = []
    for number in np.concatenate([rng.permutation(len(episodes)) for _ in range(PASSES)]):
        try:
            value, parts = loss(layers, episodes[number], rng)
        except torch.linalg.LinAlgError:  # Single precision fails on a few very dry scenes.
            continue
        gradients = torch.autograd.grad(value, layers)
        if not (size := torch.nn.utils.get_total_norm(gradients)).isfinite():
            continue
        log.append(parts)
        for layer, gradient in zip(layers, gradients, strict=True):
            step = gradient * min(1, LARGEST_GRADIENT / size)
            layer.grad = step if layer.grad is None else layer.grad + step
        if len(log) % BATCH == 0:
            optimiser.step()
            optimiser.zero_grad()
    return torch.stack(log).mean(0).tolist()


def train(job):
    """Each of the job's steps is a round, after which the weights are written."""
    first = job.first_layers("pilot", fresh_layers()._asdict())
    layers = Layers(**{name: torch.tensor(x, requires_grad=True) for name, x in first.items()})
    rate, rng = RATE_OF_TUNING if job.start else RATE_OF_LEARNING, np.random.default_rng(0)
    optimiser = Soap(layers, rate)
    job.export("pilot", first)
    print("round, STOI, SDR, and the errors of level, share and speech")
    for number in range(job.steps):
        optimiser.param_groups[0]["lr"] = rate * min(1, 1.3 * (1 - number / job.steps))
        seeds = (number * SCENES_A_ROUND + np.arange(SCENES_A_ROUND)) % job.scenes
        episodes = [episode for seed in seeds for episode in play(job.scene(seed), rng)]
        means = learn(layers, optimiser, episodes, rng)
        print(f"{number + 1:5}" + "".join(f"{mean:8.3f}" for mean in means), flush=True)
        job.export("pilot", as_arrays(layers))
