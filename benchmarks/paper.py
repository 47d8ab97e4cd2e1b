"""Rerun the experiments of arXiv:2304.01778 in simulation, and print Markdown tables.

Needs the `bench` extra. docs/paper.md explains the parts and holds their results.
"""

import argparse
from pathlib import Path

import checkout  # noqa: F401
from reproduction import experiments, rooms

PARTS = {
    "convergence": experiments.convergence,
    "table": experiments.table,
    "choices": experiments.choices,
    "blind": experiments.blind,
    "aimed": experiments.aimed,
    "cost": experiments.cost,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(PARTS)}")
    parser.add_argument(
        "--speech",
        type=Path,
        metavar="FOLDER",
        help="WAV or FLAC files of dry speech, one talker each (default: the demo's voices)",
    )
    parser.add_argument("--pairs", type=int, default=6, help="pairs of talkers (default: 6)")
    parser.add_argument("--plots", type=Path, metavar="FOLDER", help="also draw plots, in here")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}; choose from {', '.join(PARTS)}")
    if arguments.pairs < 1:
        parser.error("--pairs must be 1 or more")
    parts = arguments.parts or PARTS
    lengths = {part: experiments.LONG if part == "blind" else rooms.EXCERPT for part in parts}
    try:
        voices = rooms.read_voices(arguments.speech, max(lengths.values()))
    except ValueError as error:
        parser.error(str(error))
    if arguments.plots:
        arguments.plots.mkdir(parents=True, exist_ok=True)

    for part, samples in lengths.items():
        PARTS[part](rooms.choose_pairs(voices, arguments.pairs, samples), arguments.plots)


if __name__ == "__main__":
    main()
