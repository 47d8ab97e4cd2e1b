"""Train the core's networks from nothing, on simulated scenes, and write their weights into it.

Each network learns from what the ones before it give, so they are trained in order. It needs
PyTorch, and a folder of dry speech with one file for each reader.
"""

import argparse
import functools
import itertools
from pathlib import Path

import numpy as np
import torch

from halfbeam import weights
from tools.training import activity, pilot
from tools.training.export import export
from tools.training.learning import as_arrays
from tools.training.scenes import load_scene, noisy_scene, training_voices

NETWORKS = ("activity", "pilot")
LIBRISPEECH = "LibriSpeech train-clean-100 (Panayotov et al., CC BY 4.0), one utterance a reader"


def save(network, layers, args, progress):
    about = (
        f"Trained on {args.scenes} simulated scenes of {args.credit}, for {progress}, by "
        f"`python -m tools.training SPEECH CACHE --scenes {args.scenes}`."
    )
    export(network, as_arrays(layers), about)
    weights.load.cache_clear()


def train_activity(scene, args, rng):
    networks = {
        "directness": (activity.fresh_directness(), activity.directness_loss, args.steps // 4),
        "activity": (activity.fresh_activity(), activity.activity_loss, args.steps),
    }
    for name, (
        layers,
        _,
        _,
    ) in networks.items():  # The engine needs some, and uses none of it here.
        save(name, layers, args, "no steps")
    voices = training_voices(args.speech)
    scenes = itertools.chain(
        map(scene, range(args.scenes * 2 // 3)),
        (noisy_scene(seed, voices) for seed in range(args.scenes // 3)),
    )
    examples = [example for one in scenes if (example := activity.example(one, rng))]
    for name, (layers, loss, steps) in networks.items():
        print(f"{name}: the loss on the training scenes, and on others")
        for losses in activity.fit(layers, loss, examples, steps):
            print("".join(f"{value:8.4f}" for value in losses), flush=True)
            save(name, layers, args, f"{steps} steps")


def train_pilot(scene, args, rng):
    start = pilot.Layers(**weights.load("pilot")) if args.resume else pilot.fresh_layers()
    print("pilot: round, STOI, SDR, and the errors of level, share and speech")
    rounds = pilot.train(scene, args.scenes, args.rounds, rng, start, args.resume)
    for number, (layers, means) in enumerate(rounds, args.resume + 1):
        print(f"{number:5}" + "".join(f"{mean:8.3f}" for mean in means), flush=True)
        save("pilot", layers, args, f"{number} rounds")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path, help="a folder of dry speech at 16 kHz")
    parser.add_argument("cache", type=Path, help="a folder for the scenes, 5 MB each")
    parser.add_argument("--credit", default=LIBRISPEECH, help="whose speech it is")
    parser.add_argument("--only", choices=NETWORKS, help="train one, and keep the others")
    parser.add_argument("--scenes", type=int, default=600)
    parser.add_argument("--steps", type=int, default=3000, help="of the voice activity network")
    parser.add_argument("--rounds", type=int, default=56, help="of the pilot")
    parser.add_argument("--resume", type=int, default=0, help="the pilot's last finished round")
    args = parser.parse_args()

    torch.manual_seed(0)
    scene = functools.partial(load_scene, speech_folder=args.speech, cache_folder=args.cache)
    for name, train in zip(NETWORKS, (train_activity, train_pilot), strict=True):
        if args.only in (None, name):
            train(scene, args, np.random.default_rng(args.resume))


if __name__ == "__main__":
    main()
