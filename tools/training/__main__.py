"""Train networks of the core on simulated scenes, and write their weights into it.

tools/training/README.md says how.
"""

import argparse
import functools
from pathlib import Path

import torch

from tools.training import activity, pilot
from tools.training.corpus import read_corpus
from tools.training.denoiser import learn as denoiser
from tools.training.job import Job

TRAINERS = {"finders": activity.train, "pilot": pilot.train, "denoiser": denoiser.train}


def main():
    parser = argparse.ArgumentParser(prog="python -m tools.training", description=__doc__)
    parser.add_argument("part", choices=TRAINERS, help="finders are `directness` and `activity`")
    parser.add_argument("readers", type=Path, help="a folder with a file of dry speech for each")
    parser.add_argument("more", type=Path, help="a folder with more sounds in speech/ and noise/")
    parser.add_argument("work", type=Path, help="a folder for scenes and examples, 8 MB a scene")
    parser.add_argument("--start", metavar="COMMIT", help="fine-tune the weights of this commit")
    parser.add_argument("--scenes", type=int, default=640)
    parser.add_argument("--steps", type=int, required=True, help="for the pilot, rounds")
    args = parser.parse_args()

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    corpus = functools.partial(read_corpus, args.readers, args.more)
    TRAINERS[args.part](Job(args.part, corpus, args.work, args.start, args.scenes, args.steps))


if __name__ == "__main__":
    main()
