"""Score halfbeam against a bare microphone on random rooms, arrays, aims and company.

Every figure is a gain in STOI over the first microphone, in points. "First" is the talker's first
two seconds, and the others are all seven. "Worst tenth" is the mean of the worst tenth of the
scenes. A scene is harmed if it loses more than 2 points. Delay-and-sum is always told the
direction. The blind system leaves out the scenes with a rival, where it cannot know whom to keep.

Needs the `bench` extra.
"""

import argparse
import math
from pathlib import Path

import checkout  # noqa: F401
import numpy as np
from comparison.random_scenes import draw
from comparison.systems import run
from comparison.tables import print_header, print_row
from quality import read_speech

import halfbeam
from halfbeam_service import demo
from simulator.baseline import delay_and_sum
from simulator.scores import stoi
from simulator.signals import RATE

HARM = -2.0
FIRST = 2 * RATE


def blind(scene):
    mix = scene.recording.mix
    extractor = halfbeam.Extractor(mix.shape[1], RATE)
    return np.concatenate([extractor.process(mix), extractor.flush()])


def offline(scene):
    recording = scene.recording
    return halfbeam.extract(recording.mix, RATE, recording.scene.positions, **scene.aim)


SYSTEMS = {
    "live": lambda scene: run(scene.recording, **scene.aim),
    "denoised": lambda scene: run(scene.recording, **scene.aim, denoise=True),
    "blind": blind,
    "offline": offline,
    "delay-and-sum": lambda scene: delay_and_sum(scene.recording),
}


def score(output, scene):
    """STOI of all the speech, and of its beginning."""
    spans = slice(scene.onset, None), slice(scene.onset, scene.onset + FIRST)
    return np.array([stoi(output, scene.recording.direct[0], span) for span in spans])


def summarise(gains):
    """gains (scenes, 2), as `score` gives them."""
    whole, first = np.transpose(gains)
    worst = np.sort(whole)[: math.ceil(len(whole) / 10)]
    means = (f"{values.mean():z.1f}" for values in (whole, worst, first))
    return len(whole), *means, *(f"{np.mean(values < HARM):.0%}" for values in (whole, first))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("systems", nargs="*", metavar="SYSTEM", help=f"of: {', '.join(SYSTEMS)}")
    parser.add_argument("--scenes", type=int, default=100, help="how many (default: 100)")
    parser.add_argument("--seed", type=int, default=0, help="of the first scene (default: 0)")
    parser.add_argument("--speech", type=Path, metavar="DIR", help="as for quality.py")
    parser.add_argument("--held-out", action="store_true", help="as for quality.py")
    arguments = parser.parse_args()
    if unknown := set(arguments.systems) - set(SYSTEMS):
        parser.error(f"no system is called {unknown.pop()}; choose from {', '.join(SYSTEMS)}")
    if arguments.scenes < 1 or arguments.seed < 0:
        parser.error("--scenes must be 1 or more, and --seed 0 or more")
    if arguments.held_out and not arguments.speech:
        parser.error("--held-out needs --speech")
    try:
        folder = arguments.speech
        voices = read_speech(folder, arguments.held_out) if folder else [*demo.speech().values()]
    except ValueError as error:
        parser.error(str(error))

    gains = {name: [] for name in arguments.systems or SYSTEMS}
    print("The microphone's STOI, and each system's gain: all / first\n")
    print_header("Seed", "Scene", "Microphone", *gains, names=2)
    for seed in range(arguments.seed, arguments.seed + arguments.scenes):
        scene = draw(seed, voices)
        bare = score(scene.recording.mix[:, 0], scene)
        row = {"microphone": bare}
        for name in gains:
            if name != "blind" or scene.company != "rival":
                row[name] = score(SYSTEMS[name](scene), scene) - bare
                gains[name].append(row[name])
        cells = {name: "{:z.1f} / {:z.1f}".format(*values) for name, values in row.items()}
        print_row(seed, scene.description, cells["microphone"], *(cells.get(n, "") for n in gains))
    print()
    print_header("System", "Scenes", "Gain", "Worst tenth", "First", "Harmed", "First harmed")
    for name, values in gains.items():
        if values:
            print_row(name, *summarise(values))


if __name__ == "__main__":
    main()
