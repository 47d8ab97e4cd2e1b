"""Train the pilot on simulated scenes, and write its weights into the core. Needs PyTorch.

What the pilot sees depends on the filter that it has led to. Each round therefore plays new scenes
through the real extractor with the network as it stands, and then learns from those.
"""

import argparse
import pickle
from pathlib import Path

import numpy as np
import torch

from halfbeam.online import trained
from halfbeam.online.pilot import Layers
from tools.training.episodes import play
from tools.training.export import export
from tools.training.loss import loss
from tools.training.pilot import Network
from tools.training.scenes import random_scene

SCENES_A_ROUND, PASSES, BATCH = 40, 5, 2
LARGEST_GRADIENT = 20.0  # of one episode, so that no odd scene throws the rest away


def scene(seed, cache):
    path = cache / f"{seed}.pickle"
    if not path.exists():
        path.write_bytes(pickle.dumps(random_scene(seed)))
    return pickle.loads(path.read_bytes())


def learn(network, optimiser, episodes, rng):
    parameters, log = list(network.parameters()), []
    order = np.concatenate([rng.permutation(len(episodes)) for _ in range(PASSES)])
    for count, number in enumerate(order, 1):
        value, parts = loss(network, episodes[number], rng)
        gradients = torch.autograd.grad(value, parameters)
        size = torch.nn.utils.get_total_norm(gradients)
        if size.isfinite():
            log.append(parts)
            for parameter, gradient in zip(parameters, gradients, strict=True):
                step = gradient * min(1, LARGEST_GRADIENT / size)
                parameter.grad = step if parameter.grad is None else parameter.grad + step
        if count % BATCH == 0:
            optimiser.step()
            optimiser.zero_grad()
    return torch.stack(log).mean(0).tolist()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path, help="a folder for the scenes, 15 MB each")
    parser.add_argument("--scenes", type=int, default=720)
    parser.add_argument("--rounds", type=int, default=36)
    parser.add_argument("--rate", type=float, default=4e-3, help="the first learning rate")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--fresh", action="store_true", help="ignore the weights in the core")
    args = parser.parse_args()
    args.cache.mkdir(parents=True, exist_ok=True)

    rng, network = np.random.default_rng(args.seed), Network()
    if not args.fresh:
        network.load(Layers(*trained.PILOT))
    optimiser = torch.optim.Adam(network.parameters(), args.rate, betas=(0.9, 0.99))
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, args.rounds, args.rate / 30)
    print("round   STOI    SDR  level  share speech")
    for number in range(args.rounds):
        seeds = (args.seed + number * SCENES_A_ROUND + np.arange(SCENES_A_ROUND)) % args.scenes
        layers = network.layers()
        episodes = [e for seed in seeds for e in play(scene(seed, args.cache), layers)]
        means = learn(network, optimiser, episodes, rng)
        print(f"{number:5}" + "".join(f"{mean:7.3f}" for mean in means), flush=True)
        schedule.step()
        export(PILOT=network.layers())


if __name__ == "__main__":
    main()
