"""Compare halfbeam with one microphone, delay-and-sum and OverIVA, and print a Markdown table.

Needs the `bench` extra, and for --whisper the `whisper` extra too. docs/benchmarks.md explains the
method and holds the results.
"""

import argparse
from pathlib import Path

import checkout  # noqa: F401
import numpy as np
from comparison.conditions import CONDITIONS
from comparison.scene import record
from comparison.scores import sdr, stoi
from comparison.systems import SYSTEMS
from reproduction.rooms import read_voices

from halfbeam_service import demo
from simulator.signals import RATE

LONGEST = 24 * RATE


def cast(voices, first, count):
    """Speech for `count` talkers, (count, samples), as long as the first one's."""
    samples = min(len(voices[first]), LONGEST)
    chosen = []
    for talker in range(count):
        voice = voices[(first + talker) % len(voices)]
        if talker >= len(voices):  # A voice that is used twice must not speak in unison.
            voice = np.roll(voice, samples // 2)
        chosen.append(np.resize(voice, samples))
    return np.array(chosen)


def measure(name, voices, transcripts, recogniser):
    """STOI, SDR and, with a recogniser, word error rate: (systems, scores)."""
    _, scene = CONDITIONS[name]
    # By its place in the whole list, so that a condition gives the same figures when run alone.
    seed = list(CONDITIONS).index(name)
    target = seed % len(voices)
    speech = cast(voices, target, len(scene.talkers))
    recording = record(scene, speech, seed)
    outputs = [system(recording) for system in SYSTEMS.values()]
    scores = [[score(output, recording.direct[0]) for output in outputs] for score in (stoi, sdr)]
    if recogniser:
        words = transcripts[target] if transcripts else recogniser.transcribe(speech[:1])[0]
        scores.append(recogniser.word_error_rates(outputs, words))
    return np.transpose(scores)


def print_row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def print_scores(name, description, scores):
    print_row(name, description, *(" / ".join(f"{x:.1f}" for x in system) for system in scores))


def read_speech(folder):
    voices = read_voices(folder)
    if not all(np.isfinite(voice).all() and voice[:LONGEST].any() for voice in voices):
        raise ValueError(f"a file in {folder} is silent, or has samples that are not finite")
    return voices


def load_recogniser():
    try:
        from comparison.recognition import Recogniser
    except ImportError as error:
        raise ValueError(f'--whisper needs pip install ".[bench,whisper]": {error}') from None
    return Recogniser()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "conditions", nargs="*", metavar="CONDITION", help=f"any of: {', '.join(CONDITIONS)}"
    )
    parser.add_argument(
        "--speech",
        type=Path,
        metavar="DIR",
        help="WAV or FLAC files of dry speech, one talker each, of which the first 24 s are used "
        "(default: the demo's voices)",
    )
    parser.add_argument(
        "--whisper",
        action="store_true",
        help="add the word error rate, for English; with --speech it is counted against what "
        "Whisper makes of the dry speech",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.conditions) - set(CONDITIONS):
        parser.error(f"no condition is called {unknown.pop()}; choose from {', '.join(CONDITIONS)}")
    try:
        voices = read_speech(arguments.speech)
        recogniser = load_recogniser() if arguments.whisper else None
    except ValueError as error:
        parser.error(str(error))
    transcripts = None if arguments.speech else list(demo.transcripts().values())

    print(f"Each cell is STOI in % / SDR in dB{' / word error rate in %' if recogniser else ''}.\n")
    print_row("Condition", "Scene", *SYSTEMS)
    print("|---|---|" + "--:|" * len(SYSTEMS))
    rows = []
    for name in arguments.conditions or CONDITIONS:
        rows.append(measure(name, voices, transcripts, recogniser))
        print_scores(name, CONDITIONS[name][0], rows[-1])
    print_scores("**Mean**", "", np.mean(rows, axis=0))


if __name__ == "__main__":
    main()
